// Builds a sum of powers: its round frame, the terms that matter in each direction, and its support table.
#include "shapes/power_sum.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes/smooth_setup.hpp"

namespace sosgeom {
namespace {

constexpr const char* kUnbounded = "the body is not bounded: its forms must surround the origin";
constexpr int kSupportSteps = 200;
constexpr double kTableTolerance = 3e-4;  // far below the error of interpolating the table
// The weights of the terms are good to the degree times rounding, and a support is as good as its normal.
constexpr double kSupportTolerance = 2e-14;

// The R of the rows' QR factorisation, by Gram-Schmidt: their Gram matrix would square a thin body's aspect.
Mat3 triangular_factor(std::vector<Vec3> rows) {
    double r[3][3] = {};
    for (int i = 0; i < 3; ++i) {
        double squared = 0;
        Vec3 products{};
        for (const Vec3& row : rows) squared += row[i] * row[i], products = products + row * row[i];
        require(squared > 0, kUnbounded);
        const Vec3 share{0, i < 1 ? products.y / squared : 0, i < 2 ? products.z / squared : 0};
        for (Vec3& row : rows) row = row - share * row[i];
        for (int j = i; j < 3; ++j) r[i][j] = root(squared) * (j == i ? 1 : share[j]);
    }
    return {{r[0][0], r[0][1], r[0][2]}, {0, r[1][1], r[1][2]}, {0, 0, r[2][2]}};
}

Mat3 inverted(const Mat3& m) {
    const Mat3 adjugate = transpose(cofactors(m));
    const double k = 1 / dot(m.x, cross(m.y, m.z));
    return {adjugate.x * k, adjugate.y * k, adjugate.z * k};
}

// Writes the forms in u. Returns a bound on the error of any of them.
double transform_forms(PowerSumSurface& q, const std::vector<Vec3>& forms, const Mat3& unframe) {
    const Mat3 columns = transpose(unframe);
    double error = 0;
    for (int k = 0; k < q.count; ++k) {
        const Vec3& a = forms[k];
        double* row = q.forms[k];
        for (int i = 0; i < 3; ++i) {
            // A thin body's large forms cancel against its long axes.
            const Vec3& c = columns[i];
            row[i] = double((long double)a.x * c.x + (long double)a.y * c.y + (long double)a.z * c.z);
            error = std::max(error,
                             double(3 * std::numeric_limits<long double>::epsilon() * dot(absolute(a), absolute(c))));
        }
        q.x[k] = float(row[0]), q.y[k] = float(row[1]), q.z[k] = float(row[2]);
    }
    return error;
}

Support support_along(const PowerSumSurface& q, const Vec3& m, const Vec3& guess, double tolerance, int limit) {
    Support found{guess, 0};
    power_supports(q, &m, &found, 1, tolerance, limit);
    return found;
}

void bound_radius(PowerSumSurface& q) {
    try {
        find_outer_ball(q, 2,
                        [&](const Vec3& m) { return support_along(q, m, m, kTableTolerance, kSupportSteps).bound; });
    } catch (const std::invalid_argument&) {
        require(false, kUnbounded);
    }
}

// Whitening the forms makes the body hold a ball; whitening its support points then makes it round.
Mat3 round_frame(PowerSumSurface& q, const std::vector<Vec3>& forms) {
    Mat3 frame = triangular_factor(forms);
    for (int i = 0; i < 3; ++i) {
        const double column = norm(transpose(frame)[i]);
        require(frame[i][i] > 1e-13 * column, kUnbounded);
    }
    std::vector<Vec3> directions;
    for (int k = 0; k < 27; ++k) {
        if (k != 13) directions.push_back({k / 9 - 1.0, k / 3 % 3 - 1.0, k % 3 - 1.0});
    }
    for (int round = 0; round < 4; ++round) {
        transform_forms(q, forms, inverted(frame));
        bound_radius(q);
        std::vector<Support> supports;
        for (const Vec3& m : directions) supports.push_back({m, 0});
        power_supports(q, directions.data(), supports.data(), supports.size(), 0.01, kSupportSteps);
        std::vector<Vec3> points;
        for (const Support& found : supports) points.push_back(found.point * root(3.0 / supports.size()));
        const Mat3 spread = triangular_factor(points);
        frame = transpose(inverted(spread)) * frame;
        const double widest = std::max({norm(spread.x), norm(spread.y), norm(spread.z)});
        if (widest < 2 * std::min({spread.x.x, spread.y.y, spread.z.z})) break;
    }
    return frame;
}

// A term is negligible in a cell if it is so beside one other term at all four corners, both being linear.
void list_terms(PowerSumSurface& q) {
    constexpr int side = kTermCells + 1, cells = 6 * kTermCells * kTermCells;
    const double ratio = std::exp(-kNegligible / q.degree);
    const int count = q.count;
    std::vector<unsigned char> found(cells * (count + 1));
    std::vector<double> values(side * side * count);
    int longest = 0;
    for (int face = 0, cell = 0; face < 6; ++face) {
        for (int node = 0; node < side * side; ++node) {
            const Vec3 u = cube_point(face, 2.0 * (node / side) / kTermCells - 1, 2.0 * (node % side) / kTermCells - 1);
            for (int k = 0; k < count; ++k)
                values[node * count + k] = dot(Vec3{q.forms[k][0], q.forms[k][1], q.forms[k][2]}, u);
        }
        for (int i = 0; i < kTermCells * kTermCells; ++i, ++cell) {
            const double *a = &values[(i / kTermCells * side + i % kTermCells) * count], *b = a + count;
            const double *c = a + side * count, *d = c + count;
            double lows[kMaxTerms], excess[kMaxTerms];
            for (int k = 0; k < count; ++k) lows[k] = lesser(lesser(a[k], b[k]), lesser(c[k], d[k]));
            const int top = int(std::max_element(lows, lows + count) - lows);
            // Where even that term is not positive, only those that are nowhere positive can go.
            const double part = lows[top] > 0 ? ratio : 0, ta = part * a[top], tb = part * b[top], tc = part * c[top],
                         td = part * d[top];
            for (int k = 0; k < count; ++k)
                excess[k] = greater(greater(a[k] - ta, b[k] - tb), greater(c[k] - tc, d[k] - td));
            unsigned char* list = &found[cell * (count + 1)];
            int size = 0;
            for (int k = 0; k < count; ++k) list[1 + size] = k, size += excess[k] >= 0;
            list[0] = size, longest = std::max(longest, size);
        }
    }
    // The widest pack reads eight terms at a time.
    q.stride = 1 + (longest + 7) / 8 * 8;
    q.storage.assign(cells * q.stride, count);
    for (int cell = 0; cell < cells; ++cell) {
        const unsigned char* list = &found[cell * (count + 1)];
        std::copy_n(list, 1 + list[0], &q.storage[cell * q.stride]);
    }
    q.lists = q.storage.data();
}

// Each row of nodes starts from the points of the row before, on all six faces at once.
void fill_table(PowerSumSurface& q, double inner_u) {
    constexpr int width = 6 * kNodes;
    Support supports[kTableSize], row[width];
    Vec3 directions[width];
    for (int i = 0; i < kNodes; ++i) {
        const auto index = [i](int k) { return node_index(k / kNodes, i, k % kNodes); };
        for (int k = 0; k < width; ++k) {
            directions[k] = node_point(index(k));
            if (i == 0) row[k].point = directions[k];
        }
        power_supports(q, directions, row, width, kTableTolerance, kSupportSteps);
        for (int k = 0; k < width; ++k) supports[index(k)] = row[k];
    }
    store_supports(q, supports, inner_u);
}

// Each form is a side. Its size is how far the table's points on it spread.
void find_flats(PowerSumSurface& q, const std::vector<Vec3>& forms, const Convex& piece) {
    std::vector<FlatSide> sides;
    for (const Vec3& a : forms) {
        if (!(norm(a) > 0)) continue;
        const Vec3 m = transpose(piece.unframe) * a;
        const Tangents<double> plane(unit(m));
        const auto across = [&](const Vec3& t) {
            const Vec3 tilt = t * (0.15 * norm(m));
            return piece.unframe * (CubeCell<double>(m + tilt).point(q) - CubeCell<double>(m - tilt).point(q));
        };
        sides.push_back({unit(a), root(norm(cross(across(plane.first), across(plane.second))))});
    }
    keep_flats(q, sides, 0);
}

}  // namespace

Solid make_power_sum(int degree, const double* numbers, size_t count, const Vec3& origin) {
    require(degree >= 4 && degree <= kMaxPower, "the degree must be from 4 to 512");
    require(count >= 4 && count <= kMaxTerms, "there must be from 4 to 128 forms");
    std::vector<Vec3> forms;
    for (size_t k = 0; k < count; ++k, numbers += 3) {
        forms.push_back({numbers[0], numbers[1], numbers[2]});
        require(norm1(forms.back()) < 1e60, "a form is not finite, or is too large");
    }
    require(norm1(origin) < 1e100, "the origin is not finite, or is too far away");
    const auto q = std::make_shared<PowerSumSurface>();
    q->gauge = true;
    q->degree = degree, q->squarings = __builtin_ctz(degree), q->odd = degree >> q->squarings;
    q->count = int(count), q->least = std::pow(1e-100, 1.0 / degree);
    q->storage.assign(1 + kMaxTerms, q->count);
    for (int k = 0; k < q->count; ++k) q->storage[1 + k] = k;
    q->lists = q->storage.data();

    Convex piece{Kind::power_sum, origin};
    const double condition = set_frame(piece, round_frame(*q, forms));
    const double form_error = transform_forms(*q, forms, piece.unframe);
    list_terms(*q);
    bound_radius(*q);
    const double inner_u = measure_inside(piece, [&](const Vec3& u) { return 1 / power_value(*q, u); });
    fill_table(*q, inner_u);
    find_flats(*q, forms, piece);
    // Relative errors of g. The root undoes what the power does to a term's error, which is that of a rounded form and
    // a dot product, with |a| <= 1 / inner_u; the sum and the root add a few more. Then come the terms left out.
    q->noise =
        (4 * q->outer / inner_u + 24) * kEpsilon + form_error * q->outer + count * std::exp(-kNegligible) / degree;
    piece.steep = 1 / piece.inner;
    return finish_smooth(piece, q, condition + q->noise / (2 * kEpsilon));
}

Support PowerSumCore::support(const Vec3& direction) const {
    const Vec3 m = transpose(piece.unframe) * direction;
    const Support found = support_along(surface(), m, CubeCell<double>(m).point(surface()), kSupportTolerance,
                                        lesser(kSupportSteps, iteration_limit));
    return {piece.unframe * found.point, found.bound};
}

}  // namespace sosgeom
