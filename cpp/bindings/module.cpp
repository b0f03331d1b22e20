// The module: solids, poses, and the choice of engine.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "narrowphase/engine.hpp"
#include "bindings/numpy.hpp"

namespace sosgeom {

template <class T> Out<T>::Out(std::initializer_list<size_t> shape) {
    npy_intp sizes[8];
    int rank = 0;
    for (const size_t size : shape) sizes[rank++] = npy_intp(size);
    const int type = std::is_same_v<T, double> ? NPY_DOUBLE : std::is_same_v<T, bool> ? NPY_BOOL : NPY_INT64;
    array = nb::steal(PyArray_SimpleNew(rank, sizes, type));
    if (!array) throw nb::python_error();
    data = static_cast<T*>(PyArray_DATA(as_array(array)));
}
template struct Out<double>;
template struct Out<bool>;
template struct Out<int64_t>;

namespace {

void bind_solids(nb::module_& m) {
    nb::class_<Solid>(m, "Solid").def("support", [](const Solid& solid, In<double, -1, 3> directions) {
        const size_t count = directions.shape(0);
        Out<double> points({count, 3}), bounds({count});
        parallel_for(count, 256, 1, [&](size_t begin, size_t end) {
            for (size_t i = begin; i < end; ++i) {
                const Support found = support(solid, load(directions.data() + 3 * i));
                store(found.point, points.data + 3 * i), bounds.data[i] = found.bound;
            }
        });
        return nb::make_tuple(points.array, bounds.array);
    });
    m.def("polynomial", [](int degree, In<double, -1> coefficients, In<double, 3> origin, In<double, 3, 3> frame) {
        if (degree < 0 || degree > kMaxDegree || coefficients.shape(0) != size_t(term_count(degree))) {
            throw std::invalid_argument("the number of coefficients does not match a degree from 2 to 12");
        }
        const double* f = frame.data();
        return make_polynomial(degree, coefficients.data(), load(origin.data()), {load(f), load(f + 3), load(f + 6)});
    });
    m.def("power_sum", [](int degree, In<double, -1, 3> forms, In<double, 3> origin) {
        return make_power_sum(degree, forms.data(), forms.shape(0), load(origin.data()));
    });
    m.def("box", [](const std::vector<double>& half) {
        if (half.size() != 3) throw std::invalid_argument("a box has three sides");
        return make_primitive(Kind::box, load(half.data()), 0);
    });
    m.def("sphere", [](double radius) { return make_primitive(Kind::point, {0, 0, 0}, radius); });
    m.def("cylinder",
          [](double radius, double length) { return make_primitive(Kind::cylinder, {radius, radius, length / 2}, 0); });
    m.def("capsule",
          [](double radius, double length) { return make_primitive(Kind::segment, {0, 0, length / 2}, radius); });
    m.def("half_space", [] { return make_primitive(Kind::half_space, {0, 0, 0}, 0); });
    m.def("union_of", &make_union);
}

void bind_settings(nb::module_& m) {
    // Gives the poses with their rotations made exact, and how many precede the first bad one.
    m.def("rigid_poses", [](In<double, -1, 4, 4> matrices) {
        Out<double> out({matrices.shape(0), 4, 4});
        size_t good = 0;
        for (Pose pose; good < matrices.shape(0) && read_pose(matrices.data() + 16 * good, pose); ++good)
            store(pose, out.data + 16 * good);
        return nb::make_tuple(out.array, good);
    });
    m.def("engines", [] {
        std::vector<std::string> names;
        for (const Engine* found : available_engines()) names.emplace_back(found->name);
        return names;
    });
    m.def("engine", [] { return engine->name; });
    m.def("use_engine", [](const std::string& name) {
        for (const Engine* found : available_engines()) {
            if (name == found->name) return void(engine = found);
        }
        throw std::invalid_argument("this processor has no such engine");
    });
    m.def("limit_iterations", [](int limit) { return std::exchange(iteration_limit, greater(limit, 1)); });
}

}  // namespace
}  // namespace sosgeom

NB_MODULE(_core, module) {
    if (PyArray_ImportNumPyAPI() < 0) throw nanobind::python_error();
    sosgeom::bind_solids(module);
    sosgeom::bind_settings(module);
    sosgeom::bind_single_queries(module);
    sosgeom::bind_batch_queries(module);
    sosgeom::bind_meshes(module);
    sosgeom::bind_scenes(module);
    sosgeom::bind_robots(module);
    sosgeom::bind_checkers(module);
    sosgeom::bind_sweeps(module);
}
