// The queries of a planner. Those that end in _one or _plain return None unless their arguments are of the plain kind
// and valid; Python then converts them, or explains what is wrong.
#include "robot/checker.hpp"

#include <cstring>

#include "bindings/checks.hpp"
#include "bindings/numpy.hpp"

namespace sosgeom {
namespace {

using Configurations = In<double, -1, -1>;

// What Python accepts as a joint's value, and as a number of threads.
constexpr double kLargestGiven = 1e30;
constexpr long kMostThreads = 1024;

RobotChecker* make_checker(const KinematicTree& tree, PairsIn given, In<double, -1> pair_paddings,
                           In<double, -1> link_paddings) {
    const auto pairs = checked_pairs(given, tree.links.size(), tree.links.size());
    require(pair_paddings.shape(0) == pairs.size() && link_paddings.shape(0) == tree.links.size(),
            "each pair and each link needs a padding");
    for (const auto* paddings : {&pair_paddings, &link_paddings})
        for (size_t i = 0; i < paddings->shape(0); ++i) require(paddings->data()[i] >= 0, "a padding is negative");
    return new RobotChecker(tree, pairs, pair_paddings.data(), link_paddings.data());
}

// Holds the world still for one call. `skip` is None, or pairs of a link and a body.
struct CheckedSurroundings : Surroundings {
    IgnoredPairs pairs;
    WorldReader reader;

    CheckedSurroundings(const RobotChecker& robot, const CollisionWorld* given, nb::handle skip)
        : Surroundings{given, pairs}, reader(given) {
        if (skip.is_none()) return;
        PairsIn rows;
        require(nb::try_cast(skip, rows, false), "the ignored pairs must be rows of two indices");
        pairs = checked_ignored(rows, robot.links.size(), given);
    }
};

double checked_length(double margin) {
    require(checked_margin(margin) >= 0, "the margin is negative");
    return margin;
}

bool plain_margin(nb::handle given, double& margin) {
    if (!PyFloat_Check(given.ptr())) return false;
    margin = PyFloat_AS_DOUBLE(given.ptr());
    return margin >= 0 && margin < kInfinity;
}

bool within_range(const double* values, size_t count) {
    return std::all_of(values, values + count, [](double value) { return magnitude(value) < kLargestGiven; });
}

struct PlainConfiguration {
    static constexpr size_t kMost = 256;
    double values[kMost];

    bool read(nb::handle given, size_t count) {
        PyObject* object = given.ptr();
        if (count > kMost) return false;
        if (PyArray_CheckExact(object)) {
            PyArrayObject* array = as_array(given);
            if (PyArray_NDIM(array) != 1 || size_t(PyArray_DIM(array, 0)) != count) return false;
            if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISNOTSWAPPED(array)) return false;
            for (size_t i = 0; i < count; ++i) std::memcpy(values + i, PyArray_GETPTR1(array, i), sizeof(double));
        } else if (PyList_CheckExact(object) || PyTuple_CheckExact(object)) {
            if (size_t(PySequence_Fast_GET_SIZE(object)) != count) return false;
            for (size_t i = 0; i < count; ++i) {
                PyObject* item = PySequence_Fast_GET_ITEM(object, i);
                if (!PyFloat_Check(item)) return false;
                values[i] = PyFloat_AS_DOUBLE(item);
            }
        } else {
            return false;
        }
        return within_range(values, count);
    }
};

// The more `load` a row has, the fewer rows make a run, so that Ctrl-C is seen in time.
size_t run_length(size_t load, size_t most) { return std::clamp<size_t>(200000 / (load + 1), 8, most); }

const double* checked_rows(const RobotChecker& robot, const Configurations& q) {
    require(q.shape(1) == robot.tree.freedoms, "a configuration has the wrong length");
    return q.data();
}

size_t collides_grain(const RobotChecker& robot) {
    return run_length(robot.pairs.size() + robot.groups.size(), kBlock);
}

nb::object collides_rows(const RobotChecker& robot, const double* q, size_t count, const Surroundings& around, bool own,
                         double margin, size_t threads) {
    Out<bool> out({count});
    parallel_for(count, collides_grain(robot), threads, [&](size_t begin, size_t end) {
        collides(robot, q + begin * robot.tree.freedoms, end - begin, around, own, margin, out.data + begin);
    });
    return out.array;
}

nb::object collides_many(const RobotChecker& robot, Configurations q, const CollisionWorld* world, nb::handle skip,
                         bool own, double margin, size_t threads) {
    return collides_rows(robot, checked_rows(robot, q), q.shape(0), CheckedSurroundings(robot, world, skip), own,
                         checked_length(margin), threads);
}

// One configuration, or an array of them. A batch that is long enough to share needs its number of threads.
nb::object collides_plain(const RobotChecker& robot, nb::handle given, const CollisionWorld* world, nb::handle skip,
                          bool own, nb::handle wanted, nb::handle workers) {
    const size_t n = robot.tree.freedoms;
    double margin;
    int overflow;
    const long threads = workers.is_none()                  ? 1
                         : PyLong_CheckExact(workers.ptr()) ? PyLong_AsLongAndOverflow(workers.ptr(), &overflow)
                                                            : 0;
    if (!plain_margin(wanted, margin) || threads < 1 || threads > kMostThreads) return nb::none();
    if (PlainConfiguration q; q.read(given, n))
        return nb::bool_(collides(robot, q.values, CheckedSurroundings(robot, world, skip), own, margin));
    PyArrayObject* array = as_array(given);
    if (!PyArray_CheckExact(array) || PyArray_NDIM(array) != 2 || size_t(PyArray_DIM(array, 1)) != n) return nb::none();
    if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array)) return nb::none();
    const double* q = static_cast<const double*>(PyArray_DATA(array));
    const size_t count = PyArray_DIM(array, 0);
    if ((workers.is_none() && count >= 4 * collides_grain(robot)) || !within_range(q, count * n)) return nb::none();
    return collides_rows(robot, q, count, CheckedSurroundings(robot, world, skip), own, margin, threads);
}

// Rows of time, converged, and the two members of the pair.
nb::object segments(const RobotChecker& robot, Configurations starts, Configurations ends, const CollisionWorld* world,
                    nb::handle skip, double margin, size_t threads) {
    const CheckedSurroundings around(robot, world, skip);
    const double *from = checked_rows(robot, starts), *to = checked_rows(robot, ends);
    const size_t count = starts.shape(0), n = robot.tree.freedoms;
    require(ends.shape(0) == count, "each start needs an end");
    checked_length(margin);
    Out<double> out({count, 4});
    parallel_for(count, 1, threads, [&](size_t i, size_t) {
        const TimeOfImpact contact = first_contact(robot, from + i * n, to + i * n, around, margin);
        double* row = out.data + 4 * i;
        row[0] = contact.time, row[1] = contact.converged;
        row[2] = double(contact.first), row[3] = double(contact.second);
    });
    return out.array;
}

// The same as a tuple.
nb::object segment_one(const RobotChecker& robot, nb::handle from, nb::handle to, const CollisionWorld* world,
                       nb::handle skip, nb::handle wanted) {
    PlainConfiguration start, end;
    double margin;
    const size_t n = robot.tree.freedoms;
    if (!plain_margin(wanted, margin) || !start.read(from, n) || !end.read(to, n)) return nb::none();
    const CheckedSurroundings around(robot, world, skip);
    TimeOfImpact contact;
    {
        nb::gil_scoped_release released;
        contact = first_contact(robot, start.values, end.values, around, margin);
    }
    return nb::make_tuple(contact.time, contact.converged, contact.first, contact.second);
}

nb::object link_clearances(const RobotChecker& robot, Configurations q, In<int64_t, -1> given,
                           const CollisionWorld& world, nb::handle skip, size_t threads) {
    const CheckedSurroundings around(robot, &world, skip);
    const double* rows = checked_rows(robot, q);
    Indices links;
    for (size_t i = 0; i < given.shape(0); ++i) links.push_back(checked_index(given.data()[i], robot.links.size()));
    Out<double> out({q.shape(0), links.size(), kRecord});
    const size_t grain = run_length(20 * links.size() + robot.groups.size(), 2 * kBlock);
    parallel_for(q.shape(0), grain, threads, [&](size_t begin, size_t end) {
        const auto report = [&](size_t column, const Distance* found, const int64_t* bodies) {
            const auto place = [&](size_t row) { return out.data + (row * links.size() + column) * kRecord; };
            for (size_t row = begin; row < end; ++row) {
                // The rows are too far apart for the processor's own prefetch.
                const double* later = place(lesser(row + 12, end - 1));
                __builtin_prefetch(later, 1), __builtin_prefetch(later + kRecord - 1, 1);
                record(*found++, *bodies++, place(row));
            }
        };
        clearances(robot, rows + begin * q.shape(1), end - begin, links, around, report);
    });
    return out.array;
}

}  // namespace

void bind_checkers(nb::module_& module) {
    const auto given = nb::arg();
    const auto any = nb::arg().none();
    nb::class_<RobotChecker>(module, "Checker")
        .def("collides", collides_many, given, any, any, given, given, given)
        .def("collides_plain", collides_plain, any, any, any, given, any, any)
        .def("segments", segments, given, given, any, any, given, given)
        .def("segment_one", segment_one, any, any, any, any, any)
        .def("clearances", link_clearances, given, given, given, any, given);
    module.def("checker", make_checker, nb::keep_alive<0, 1>());
}

}  // namespace sosgeom
