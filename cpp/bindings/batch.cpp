// Many queries a call, without the GIL. Results come back as tuples of arrays, in the order of
// the fields of the result classes. A pose that is not rigid raises ValueError.
#include "narrowphase/engine.hpp"
#include "bindings/numpy.hpp"

namespace sosgeom {
namespace {

using Matrices = In<double, -1, 4, 4>;
using Points = In<double, -1, 3>;

// The length that two arrays broadcast to.
size_t common_length(size_t a, size_t b) {
    if (a != b && a != 1 && b != 1) throw std::invalid_argument("the batches differ in length");
    return a == 1 ? b : a;
}

Poses read_chunk(const Matrices& matrices, size_t begin, size_t count, Pose* buffer) {
    const size_t stride = matrices.shape(0) > 1, wanted = stride ? count : 1;
    if (!engine->read_poses(matrices.data() + 16 * begin * stride, wanted, buffer)) {
        throw std::invalid_argument("a pose is not rigid");
    }
    const bool more = begin + 2 * count <= matrices.shape(0);
    return {buffer, stride, more ? matrices.data() + 16 * (begin + count) : nullptr};
}

// Long runs fill the lanes for each pair of pieces, but large unions need short ones to keep Ctrl-C prompt.
size_t grain(const Solid& a, const Solid& b) {
    const size_t pairs = a.pieces.size() * b.pieces.size();
    return pairs == 1 ? 2 * kChunk : lesser(greater<size_t>(128 * kChunk / pairs, 16), kChunk);
}

// The distance of unions solves few of their pairs, so its runs can be longer. A short batch needs several for its
// threads.
size_t union_grain(size_t pairs, size_t count) {
    return lesser(greater<size_t>(1024 * kChunk / pairs, 16), lesser(greater(count / 4, kChunk), 16 * kChunk));
}

// The thread keeps it, since fresh pages for each run would add a tenth to the time of a batch of unions.
template <class T> T* scratch(size_t count) {
    std::vector<T>& items = of_this_thread<std::vector<T>>();
    if (items.size() < count) items.resize(count);
    return items.data();
}

// Calls work(first row, how many, poses of a, poses of b) for each `chunk` of each run.
template <class Work>
void over_poses(const Matrices& a, const Matrices& b, size_t count, size_t run, size_t chunk, size_t threads,
                const Work& work) {
    parallel_for(count, run, threads, [&](size_t begin, size_t end) {
        const size_t most = lesser(chunk, end - begin);
        Pose* buffer = scratch<Pose>(2 * most);
        for (size_t i = begin; i < end; i += chunk) {
            const size_t size = lesser(chunk, end - i);
            work(i, size, read_chunk(a, i, size, buffer), read_chunk(b, i, size, buffer + most));
        }
    });
}

Out<double> optional(bool wanted, std::initializer_list<size_t> shape) {
    return wanted ? Out<double>(shape) : Out<double>();
}

template <class... Arrays> nb::tuple results(const Arrays&... arrays) {
    return nb::make_tuple(frozen(arrays.array)...);
}

nb::tuple distances(const Solid& a, const Solid& b, Matrices poses_a, Matrices poses_b, int order, size_t threads) {
    const size_t n = common_length(poses_a.shape(0), poses_b.shape(0));
    Out<double> value({n}), point_a({n, 3}), point_b({n, 3}), normal({n, 3}), lower({n}), upper({n});
    Out<bool> converged({n});
    Out<double> gradient_a = optional(order, {n, 6}), gradient_b = optional(order, {n, 6});
    Out<double> hessian = optional(order > 1, {n, 12, 12});
    const size_t pairs = a.pieces.size() * b.pieces.size();
    const size_t run = pairs > 1 ? union_grain(pairs, n) : grain(a, b), chunk = pairs > 1 ? run : kChunk;
    over_poses(poses_a, poses_b, n, run, chunk, threads, [&](size_t first, size_t count, Poses p, Poses q) {
        Distance* found = scratch<Distance>(count);
        distance(a, b, p, q, count, found);
        for (size_t k = 0, i = first; k < count; ++k, ++i) {
            const Distance& r = found[k];
            value.data[i] = r.distance, lower.data[i] = r.lower, upper.data[i] = r.upper,
            converged.data[i] = r.converged;
            store(r.point_a, point_a.data + 3 * i), store(r.point_b, point_b.data + 3 * i),
                store(r.normal, normal.data + 3 * i);
            if (!order) continue;
            twist_gradient(p[k], r.point_a, -r.normal, gradient_a.data + 6 * i);
            twist_gradient(q[k], r.point_b, r.normal, gradient_b.data + 6 * i);
            if (order > 1) distance_hessian(a, b, p[k], q[k], r, hessian.data + 144 * i);
        }
    });
    return results(value, point_a, point_b, normal, lower, upper, converged, gradient_a, gradient_b, hessian);
}

nb::object collisions(const Solid& a, const Solid& b, Matrices poses_a, Matrices poses_b, double margin,
                      size_t threads) {
    const size_t n = common_length(poses_a.shape(0), poses_b.shape(0));
    Out<bool> out({n});
    over_poses(poses_a, poses_b, n, grain(a, b), kChunk, threads, [&](size_t first, size_t count, Poses p, Poses q) {
        collide(a, b, p, q, count, margin, out.data + first);
    });
    return out.array;
}

nb::tuple growths(const Solid& a, const Solid& b, Matrices poses_a, Matrices poses_b, bool scale, int order,
                  size_t threads) {
    const size_t n = common_length(poses_a.shape(0), poses_b.shape(0));
    Out<double> value({n}), point({n, 3}), gradient_a = optional(order, {n, 6}), gradient_b = optional(order, {n, 6});
    Out<bool> converged({n});
    over_poses(poses_a, poses_b, n, grain(a, b), kChunk, threads, [&](size_t first, size_t count, Poses p, Poses q) {
        Growth found[kChunk];
        growth(scale ? Measure::scale : Measure::growth, a, b, p, q, count, found);
        for (size_t k = 0, i = first; k < count; ++k, ++i) {
            const Growth& r = found[k];
            value.data[i] = r.value, converged.data[i] = r.converged, store(r.point, point.data + 3 * i);
            if (!order) continue;
            twist_gradient(p[k], r.point, -r.slope, gradient_a.data + 6 * i);
            twist_gradient(q[k], r.point, r.slope, gradient_b.data + 6 * i);
        }
    });
    return results(value, point, converged, gradient_a, gradient_b);
}

// In the solid's own frame.
nb::tuple point_distances(const Solid& solid, Points points, size_t threads) {
    const size_t n = points.shape(0);
    const Solid dot = make_primitive(Kind::point, {0, 0, 0}, 0);
    Out<double> value({n}), nearest({n, 3}), normal({n, 3});
    parallel_for(n, kChunk, threads, [&](size_t begin, size_t end) {
        Pose poses[kChunk];
        Distance found[kChunk];
        for (size_t i = begin; i < end; ++i) poses[i - begin] = {kIdentity, load(points.data() + 3 * i)};
        distance(solid, dot, {&kAtOrigin, 0}, {poses, 1}, end - begin, found);
        for (size_t i = begin; i < end; ++i) {
            const Distance& r = found[i - begin];
            value.data[i] = r.distance, store(r.point_a, nearest.data + 3 * i), store(r.normal, normal.data + 3 * i);
        }
    });
    return results(value, nearest, normal);
}

// In the solid's own frame, along unit directions.
nb::tuple raycasts(const Solid& solid, Points origins, Points directions, size_t threads) {
    const size_t n = origins.shape(0);
    if (directions.shape(0) != n) throw std::invalid_argument("the batches differ in length");
    Out<double> length({n}), normal({n, 3});
    parallel_for(n, 1024, threads, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            const RayHit hit = raycast(solid, kAtOrigin, load(origins.data() + 3 * i), load(directions.data() + 3 * i));
            length.data[i] = hit.distance, store(hit.normal, normal.data + 3 * i);
        }
    });
    return results(length, normal);
}

}  // namespace

void bind_batch_queries(nb::module_& m) {
    m.def("distances", &distances);
    m.def("collisions", &collisions);
    m.def("growths", &growths);
    m.def("point_distances", &point_distances);
    m.def("raycasts", &raycasts);
}

}  // namespace sosgeom
