// What every file of bindings shares: array types, and loops that let go of the interpreter.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <vector>

#include "narrowphase/queries.hpp"

namespace sosgeom {

namespace nb = nanobind;

template <class T, nb::ssize_t... Shape>
using In = nb::ndarray<const T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;

// A new NumPy array, uninitialised. Only doubles, bools and 64-bit integers.
template <class T> struct Out {
    nb::object array;
    T* data = nullptr;
    Out() : array(nb::none()) {}
    explicit Out(std::initializer_list<size_t> shape);
};

inline Vec3 load(const double* p) { return {p[0], p[1], p[2]}; }
inline void store(const Vec3& v, double* p) { p[0] = v.x, p[1] = v.y, p[2] = v.z; }
// As a row-major 4x4 matrix.
inline void store(const Pose& pose, double* row) {
    for (int i = 0; i < 3; ++i, row += 4) store(pose.rotation[i], row), row[3] = pose.translation[i];
    store(Vec3{0, 0, 0}, row), row[3] = 1;
}

// Calls work(begin, end) over [0, count) in runs of at most `grain`, on up to `threads` threads,
// without the GIL. Call it with the GIL held. Ctrl-C and exceptions stop it and are rethrown.
void parallel_for(size_t count, size_t grain, size_t threads, void (*call)(const void*, size_t, size_t),
                  const void* work);
template <class Work> void parallel_for(size_t count, size_t grain, size_t threads, const Work& work) {
    const auto call = [](const void* own, size_t begin, size_t end) { (*static_cast<const Work*>(own))(begin, end); };
    parallel_for(count, grain, threads, call, &work);
}

void bind_single_queries(nb::module_& module);
void bind_batch_queries(nb::module_& module);
void bind_meshes(nb::module_& module);
void bind_scenes(nb::module_& module);
void bind_robots(nb::module_& module);
void bind_checkers(nb::module_& module);
void bind_sweeps(nb::module_& module);

}  // namespace sosgeom
