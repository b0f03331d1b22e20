import itertools

import numpy as np
import pandas as pd
import pytest
from readers.samples import POINTS, is_the_solid, rows

import sosgeom as sg

PLAIN = rows("{},{},{}")


def commas(text):
    return text.replace(".", ",")


CLEAN = {
    "no header": PLAIN,
    "spaces after commas": "x, y, z\n" + rows("{}, {}, {}"),
    "upper case, reordered": "Z,Intensity,X,Y\n" + rows("{2},7,{0},{1}"),
    "quoted": '"y","x","z"\n' + rows('"{1}","{0}","{2}"'),
    "quoted decimal commas": "x,y,z\n" + commas(rows('"{}"|"{}"|"{}"')).replace("|", ","),
    "semicolons": "sep=;\nx;y;z;\n" + commas(rows("{};{};{};")),
    "tabs with decimal commas": commas(rows("{}\t{}\t{}")),
    "spaces with decimal commas": commas(rows("  {}   {} {} ")),
    "tabs as padding": rows("{}\t{}\t{}").replace("\t", "\t\t", 3),
    "pipes": rows("{}|{}|{}"),
    "title": "Scan 12 of 2024-10-05, hall 3\n\nExport,2024,10,5\nid,x,y,z\n" + rows("{i},{},{},{}"),
    "title without a header": "Scan of hall 3\n" + PLAIN,
    "a date for a title": "2024-10-05 12:30:00\n05.10.2024\n" + PLAIN,
    "comments and empty rows": "# made by hand\n\n" + PLAIN.replace("\n", " # ok\n,,\n// more\n\n", 2),
    "header in a comment": "# z y x\n" + rows("{2} {1} {0}"),
    "remark that names the axes": "# x y z in metres\n" + rows("{} {} {}"),
    "CloudCompare": "//X,Y,Z,R\n5\n" + rows("{},{},{},255"),
    "ParaView": '"Normals:0","Points:0","Points:1","Points:2"\n' + rows("1,{},{},{}"),
    "normals first": "nx,normal_y,normal_x,pos_x,pos_y,pos_z\n" + rows("0,0,1,{},{},{}"),
    "units": "Y (m) X (m) Z (m)\n" + rows("{1} {0} {2}"),
    "survey": "Point,Northing,Easting,Elevation,Note\n" + rows('{i},{1},{0},{2},"a, b"'),
    "labels": rows("P{i} {} {} {} big tree").replace(" big", " a very big old", 1),
    "repeated header": "x,y,z\n" + PLAIN.replace("\n", "\nx,y,z\n", 1),
    "numbered names": "z1,x1,y1\n" + rows("{2},{0},{1}"),
    "a column of words": "x,y,z,kind\n" + rows("{},{},{},wall"),
    "unknown names": "a,b,c\n" + PLAIN,
    "exponents and minus signs": rows("{:+.6E} {:.6e} {:.6E}").replace("E", "D").replace("-", "\u2212"),
    "R": '"z" "x" "y"\n' + rows('"{i}" {2} {0} {1}'),
    "pandas": pd.DataFrame(POINTS, columns=list("xyz")).to_csv(),
    "pandas without names": pd.DataFrame(POINTS).to_csv(),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_gives_the_clean_result(load, kind):
    assert is_the_solid(load("a.csv", CLEAN[kind]))


@pytest.mark.parametrize(
    "first", ["  -1.500-200.500   3.500", "-100.5-200.5-300.5", "-100-200 300", "1.5E+00-2.5E+02-3.5E+02"]
)
def test_a_first_point_whose_columns_run_together_is_not_taken_for_a_title(load, first):
    assert is_the_solid(
        load("a.txt", f"{first}\n" + rows("{} {} {}"), warns="line 1, which may be a damaged")
    )


def test_every_mix_of_habits(load):
    rng = np.random.default_rng(0)
    habits = itertools.product(
        ";\t, ", ".,", ("", '"'), ("", "Hall 2\n\n"), ("{:.2f}", "{:,.4f}", "{:e}"), (1, 1e4)
    )
    for delimiter, decimal, quote, title, form, size in habits:
        if delimiter == "," and not quote and (decimal == "," or "," in form):
            continue
        order, points = rng.permutation(4), np.round(rng.normal(size=(6, 4)) * size, 2)
        swap = str.maketrans(".,", ",.") if decimal == "," else {}
        table = [
            ["X", "y", "Z", "weight"],
            *([form.format(v).translate(swap) for v in row] for row in points),
        ]
        text = title + "".join(delimiter.join(quote + row[k] + quote for k in order) + "\n" for row in table)
        assert load("a.txt", text).vertices == pytest.approx(points[:, :3], rel=1e-6), text


def test_thousands_with_spaces(load):
    assert load("a.txt", "1 234,5\t2\u00a0345,5\t3,5\n" * 3).vertices[0].tolist() == [1234.5, 2345.5, 3.5]


def test_late_decimal_comma(load):
    assert load("a.txt", "1 2 3\n" * 999 + "4,5 5 6\n").vertices[-1].tolist() == [4.5, 5, 6]


REFUSED = {
    "line 1: '1,234' is ambiguous": "1,234\t2,345\t17\n",
    "line 1: '1.234' is ambiguous": "1.234;2.345;17\n",
    "commas may be decimal marks": commas(PLAIN),
    "decimal commas need quotes": "x,y,z\n" + commas(PLAIN),
    "may be point numbers": rows("{i} {} {} {}"),
    "first column may be point": "x y z\n" + rows("{i} {} {} {}"),
    "3 rows of 5 numbers may be transposed": "".join(",".join(map(str, row)) + "\n" for row in POINTS.T),
    "4 rows of 40 numbers may be transposed": ("0.5," * 39 + "1\n") * 4,
    "looks like timestamps": rows("1.7e18,{},{},{}"),
    "does not name x, y and z": "a,b,c,d\n" + rows("7,{},{},{}"),
    "'lat,lon,alt' does not name": "lat,lon,alt\n" + PLAIN,
    "'id,x,y' does not name": "id,x,y\n" + PLAIN,
    "could each be x": "x,y,z,X\n" + rows("{},{},{},1"),
    "different units": "x [mm],y [mm],z [m]\n" + PLAIN,
    "line 1: '2.x5' is not a number": "1.5,2.x5,3.5\n" + PLAIN,
    "line 1: '1.5 2.5 3.5' has 1 columns": "1.5 2.5 3.5\n" + PLAIN,
    "line 1: '1.5,2.5' has 2 columns": "1.5,2.5\n" + PLAIN,
    "line 2: '#REF!' is not a number": "x,y,z\n#REF!,1,2\n" + PLAIN,
    "line 6: '1.5,2' has 2 columns": PLAIN + "1.5,2",
    "line 6: '1,5,2,3' has 4 columns": PLAIN + "1,5,2,3",
    "line 7: a second header": "x,y,z\n" + PLAIN + "z,y,x\n" + PLAIN,
    "line 2: '2.5' is not a number with ','": "1,5;2;3\n2.5;1;1\n",
    "finite": PLAIN + "nan,-inf,0\n",
    "no points": "x,y\n1,2\n",
    "one point a line": "1 2 3 " * 20_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_names_the_cause(load, cause):
    with pytest.raises(sg.FileError) as caught:
        load("a.csv", REFUSED[cause])
    assert cause in str(caught.value) and "a.csv" in str(caught.value)


def test_options_settle_what_is_ambiguous(load):
    assert load("a.txt", "1,234\t2,345\t17\n", decimal=",").vertices.tolist() == [[1.234, 2.345, 17]]
    assert load("a.txt", "1,234\t2,345\t17\n", decimal=".").vertices.tolist() == [[1234, 2345, 17]]
    assert is_the_solid(load("a.txt", rows("{i} {} {} {}"), columns=(1, 2, 3)))
    assert is_the_solid(load("a.csv", "a,b,c,d\n" + rows("7,{2},{0},{1}"), columns=("C", "d", 1)))
    assert is_the_solid(load("a.csv", "x [mm],y [mm],z [mm]\n" + PLAIN, units="mm"), POINTS * 0.001)


NOTED = {
    "dropped 3 of 8 points": "nan,nan,nan\n1,,2\n" + PLAIN + "NA,1,2\n",
    "skipped 1 lines of text": PLAIN + "End of export\n",
    "skipped line 1, above the header": "9,9,9,9\nx,y,z\n" + PLAIN,
    "totals": "name,x,y,z\n" + rows("p,{},{},{}") + "Total,4.625,3.75,19.375\n",
    "1 comments that have the form of a point": "name,x,y,z\n#7,9,9,9\n" + rows("p,{},{},{}"),
    "first three of 4 columns": rows("{},{},{},0.5"),
    "dropped 1 of 6 points with a missing, NaN or inf": PLAIN + "inf,-inf,nan\n",
    "header says ft": "x,y,z\n[ft],[ft],[ft]\n" + PLAIN,
    "header says mm": "x_mm,y_mm,z_mm\n" + PLAIN,
    "declares 9 points": "9\n" + PLAIN,
    "from the comment on line 1": "# t x y z\n" + rows("0.5 {} {} {}"),
}


@pytest.mark.parametrize("note", NOTED)
def test_what_is_left_out_or_assumed_is_said(load, note):
    assert is_the_solid(load("a.csv", NOTED[note], warns=note))


def test_pts_blocks_are_counted(load):
    block = "5\n" + rows("{} {} {} 1")
    assert is_the_solid(load("a.pts", block * 2), np.vstack([POINTS, POINTS]))
    with pytest.raises(sg.FileError, match="promises 11 points, and it holds 10"):
        load("a.pts", block + block.replace("5", "6", 1))


def test_a_first_column_that_only_rises_is_suspected_of_being_time(load):
    text = rows("0.{i}5 {} {} {}")
    load("a.xyz", text, warns="as a time would")
    assert is_the_solid(load("a.xyz", text, columns=(1, 2, 3)))
