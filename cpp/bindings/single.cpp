// One query a call. Each function returns None unless its arguments are of the plain kind and
// valid; Python then converts them, or explains what is wrong.
#include <Python.h>
#include <structmember.h>

#include <cstring>
#include <utility>

#include "bindings/numpy.hpp"

namespace sosgeom {
namespace {

// Makes instances of a Python class with slots, without running its constructor.
struct ResultType {
    PyTypeObject* type = nullptr;
    std::vector<Py_ssize_t> offsets;

    void learn(nb::type_object cls, std::initializer_list<const char*> fields) {
        std::vector<Py_ssize_t> found;
        for (const char* field : fields) {
            const nb::object slot = cls.attr(field);
            if (!Py_IS_TYPE(slot.ptr(), &PyMemberDescr_Type)) throw nb::type_error("a result's fields must be slots");
            const auto* member = reinterpret_cast<PyMemberDescrObject*>(slot.ptr());
            const bool owned = PyType_IsSubtype(reinterpret_cast<PyTypeObject*>(cls.ptr()), PyDescr_TYPE(member));
            if (!owned || member->d_member->type != T_OBJECT_EX)
                throw nb::type_error("a result's fields must be its own slots");
            found.push_back(member->d_member->offset);
        }
        offsets = found, type = reinterpret_cast<PyTypeObject*>(cls.release().ptr());
    }

    template <class... Objects> nb::object make(Objects... values) const {
        if (!type) throw std::logic_error("the result types are not registered");
        const nb::object record = nb::steal(type->tp_alloc(type, 0));
        if (!record) throw nb::python_error();
        char* base = reinterpret_cast<char*>(record.ptr());
        size_t i = 0;
        ((*reinterpret_cast<PyObject**>(base + offsets[i++]) = values.release().ptr()), ...);
        return record;
    }
};

ResultType distance_record, growth_record;
PyObject* solid_name;

// Whether nothing but the pool knows this array, and its last user left it a plain 3-vector.
bool idle(PyObject* object) {
    if (!object || Py_REFCNT(object) != 1) return false;
    PyArrayObject* array = as_array(object);
    const auto* weak =
        reinterpret_cast<PyObject**>(reinterpret_cast<char*>(object) + Py_TYPE(object)->tp_weaklistoffset);
    return !*weak && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == 3 && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_ISCARRAY_RO(array);
}

// Allocating three arrays costs a third of a query, so those of discarded results are used again.
nb::object vector(const Vec3& v) {
    static PyObject* pool[8];
    static unsigned turn;
    PyObject*& slot = pool[turn++ % 8];
    const nb::object array = idle(slot) ? nb::borrow(slot) : Out<double>({3}).array;
    store(v, static_cast<double*>(PyArray_DATA(as_array(array))));
    // Releasing the old array can run Python code, so it comes last.
    const nb::object old = nb::steal(std::exchange(slot, array.inc_ref().ptr()));
    return frozen(array);
}

nb::object gradient(const Pose& pose, const Vec3& point, const Vec3& slope, bool wanted) {
    if (!wanted) return nb::none();
    Out<double> out({6});
    twist_gradient(pose, point, slope, out.data);
    return frozen(std::move(out.array));
}

bool read_matrix(nb::handle matrix, Pose& pose) {
    if (matrix.is_none()) return pose = kAtOrigin, true;
    if (!PyArray_CheckExact(matrix.ptr())) return false;
    PyArrayObject* array = as_array(matrix);
    if (PyArray_NDIM(array) != 2 || PyArray_DIM(array, 0) != 4 || PyArray_DIM(array, 1) != 4) return false;
    if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISNOTSWAPPED(array)) return false;
    if (PyArray_ISCARRAY_RO(array)) return read_pose(static_cast<const double*>(PyArray_DATA(array)), pose);
    double copy[16];
    for (int k = 0; k < 16; ++k) std::memcpy(copy + k, PyArray_GETPTR2(array, k / 4, k % 4), sizeof(double));
    return read_pose(copy, pose);
}

struct Operand {
    nb::object owner;
    const Solid* solid;
    Pose pose;

    bool read(nb::handle body, nb::handle matrix) {
        if (!read_matrix(matrix, pose)) return false;
        owner = nb::steal(PyObject_GetAttr(body.ptr(), solid_name));
        if (!owner && !PyErr_ExceptionMatches(PyExc_AttributeError)) throw nb::python_error();
        if (!owner) return PyErr_Clear(), false;
        static const nb::handle type = nb::type<Solid>();
        if (!owner.type().is(type) || !nb::inst_ready(owner)) return false;
        solid = nb::inst_ptr<Solid>(owner);
        return true;
    }
};

// A read-only copy with its rotation made exact, if no coordinate reaches `largest`.
nb::object pose_one(nb::handle matrix, double largest) {
    Pose pose;
    if (!read_matrix(matrix, pose) || !(norm1(pose.translation) < largest)) return nb::none();
    Out<double> out({4, 4});
    store(pose, out.data);
    return frozen(std::move(out.array));
}

// A warm start names pieces by index, so it must not be carried over to smaller solids.
WarmStart* fitting(WarmStart* warm, const Operand& a, const Operand& b) {
    if (warm && (size_t(warm->piece_a) >= a.solid->pieces.size() || size_t(warm->piece_b) >= b.solid->pieces.size()))
        *warm = {};
    return warm;
}

nb::object distance_one(nb::handle body_a, nb::handle body_b, nb::handle pose_a, nb::handle pose_b, int order,
                        WarmStart* warm) {
    Operand a, b;
    if (!b.read(body_b, pose_b) || !a.read(body_a, pose_a)) return nb::none();
    if (order > 1 && (a.solid->mesh || b.solid->mesh)) return nb::none();
    const Distance r = distance(*a.solid, *b.solid, a.pose, b.pose, fitting(warm, a, b));
    Out<double> hessian;
    if (order > 1) {
        hessian = Out<double>({12, 12});
        distance_hessian(*a.solid, *b.solid, a.pose, b.pose, r, hessian.data);
    }
    return distance_record.make(nb::float_(r.distance), vector(r.point_a), vector(r.point_b), vector(r.normal),
                                nb::float_(r.lower), nb::float_(r.upper), nb::bool_(r.converged),
                                gradient(a.pose, r.point_a, -r.normal, order),
                                gradient(b.pose, r.point_b, r.normal, order), frozen(hessian.array));
}

nb::object collide_one(nb::handle body_a, nb::handle body_b, nb::handle pose_a, nb::handle pose_b, nb::handle margin) {
    Operand a, b;
    if (!PyFloat_Check(margin.ptr()) || !(magnitude(PyFloat_AS_DOUBLE(margin.ptr())) < kInfinity)) return nb::none();
    if (!b.read(body_b, pose_b) || !a.read(body_a, pose_a)) return nb::none();
    return nb::bool_(collide(*a.solid, *b.solid, a.pose, b.pose, PyFloat_AS_DOUBLE(margin.ptr())));
}

nb::object growth_one(nb::handle body_a, nb::handle body_b, nb::handle pose_a, nb::handle pose_b, bool scale, int order,
                      WarmStart* warm) {
    Operand a, b;
    if (!b.read(body_b, pose_b) || !a.read(body_a, pose_a)) return nb::none();
    if (a.solid->mesh || b.solid->mesh) return nb::none();
    Growth r;
    growth(scale ? Measure::scale : Measure::growth, *a.solid, *b.solid, {&a.pose, 0}, {&b.pose, 0}, 1, &r,
           fitting(warm, a, b));
    return growth_record.make(nb::float_(r.value), vector(r.point), nb::bool_(r.converged),
                              gradient(a.pose, r.point, -r.slope, order), gradient(b.pose, r.point, r.slope, order));
}

}  // namespace

void bind_single_queries(nb::module_& m) {
    solid_name = PyUnicode_InternFromString("_solid");
    nb::class_<WarmStart>(m, "Memory").def(nb::init<>());
    m.def("register_results", [](nb::type_object distance, nb::type_object growth) {
        distance_record.learn(distance, {"distance", "point_a", "point_b", "normal", "lower", "upper", "converged",
                                         "gradient_a", "gradient_b", "hessian"});
        growth_record.learn(growth, {"value", "point", "converged", "gradient_a", "gradient_b"});
    });
    const auto any = nb::arg().none();
    m.def("pose_one", &pose_one, any, nb::arg());
    m.def("distance_one", &distance_one, any, any, any, any, nb::arg(), any);
    m.def("collide_one", &collide_one, any, any, any, any, any);
    m.def("growth_one", &growth_one, any, any, any, any, nb::arg(), nb::arg(), any);
}

}  // namespace sosgeom
