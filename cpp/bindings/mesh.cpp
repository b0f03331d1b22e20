// Meshes as solids, and bare triangles for the fits that measure against them.
#include "bindings/checks.hpp"
#include "mesh/rays.hpp"
#include "mesh/shells.hpp"
#include "mesh/triangle_mesh.hpp"

namespace sosgeom {
namespace {

using Points = In<double, -1, 3>;
using Faces = In<int64_t, -1, 3>;

// Calls make(vertices, faces) with checked copies, without the GIL.
template <class Make> auto from_arrays(const Points& points, const Faces& corners, const Make& make) {
    require(corners.shape(0) > 0, "a mesh needs a triangle");
    require(corners.shape(0) < 1u << 30 && points.shape(0) < UINT32_MAX, "a mesh has too many triangles");
    std::vector<Vec3> vertices(points.shape(0));
    std::vector<Face> faces(corners.shape(0));
    for (size_t i = 0; i < vertices.size(); ++i) {
        vertices[i] = load(points.data() + 3 * i);
        require(norm1(vertices[i]) < kInfinity, "a vertex is not finite");
    }
    for (size_t i = 0; i < 3 * faces.size(); ++i)
        faces[i / 3][i % 3] = uint32_t(checked_index(corners.data()[i], vertices.size()));
    nb::gil_scoped_release released;
    return make(std::move(vertices), std::move(faces));
}

// Python's share in a mesh, which solids share too.
struct SharedMesh {
    std::shared_ptr<const TriangleMesh> mesh;
};

SharedMesh triangle_mesh(Points points, Faces corners, bool solid, bool capped) {
    return from_arrays(points, corners, [&](auto vertices, auto faces) {
        weld(vertices, faces);
        return SharedMesh{std::make_shared<const TriangleMesh>(std::move(vertices), std::move(faces), solid, capped)};
    });
}

bool has_holes(Points points, Faces corners) {
    return from_arrays(points, corners, [](auto vertices, auto faces) {
        weld(vertices, faces);
        return find_shells(vertices.size(), faces).torn;
    });
}

TriangleTree* triangle_tree(Points points, Faces corners) {
    return from_arrays(points, corners, [](auto vertices, auto faces) {
        return new TriangleTree(std::move(vertices), std::move(faces));
    });
}

// Calls act(row, point from the tree's centre).
template <class Act> void each_point(const TriangleTree& tree, const Points& points, const Act& act) {
    parallel_for(points.shape(0), 1024, 1, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            const Vec3 point = load(points.data() + 3 * i);
            require(norm1(point) < kLargest, "a point is not finite, or is too far away");
            act(i, point - tree.center);
        }
    });
}

// To the nearest triangle, and negative inside.
nb::object signed_distances(const SharedMesh& shared, Points points) {
    const TriangleMesh& mesh = *shared.mesh;
    Out<double> out({points.shape(0)});
    each_point(mesh.tree, points, [&](size_t i, const Vec3& point) {
        out.data[i] = mesh.tree.nearest(point).distance * (mesh.encloses(point) ? -1 : 1);
    });
    return out.array;
}

// The unsigned distances, the nearest points, and their triangles.
nb::tuple nearest(const TriangleTree& tree, Points points) {
    const size_t count = points.shape(0);
    Out<double> distances({count}), places({count, 3});
    Out<int64_t> triangles({count});
    each_point(tree, points, [&](size_t i, const Vec3& point) {
        const NearestPoint found = tree.nearest(point);
        distances.data[i] = found.distance, triangles.data[i] = found.triangle;
        store(tree.center + found.point, places.data + 3 * i);
    });
    return nb::make_tuple(distances.array, places.array, triangles.array);
}

// How far each point can move along its direction and touch no triangle. One direction may serve all.
nb::object free_length(const TriangleTree& tree, Points origins, Points directions) {
    const size_t stride = directions.shape(0) == 1 ? 0 : 3;
    require(!stride || directions.shape(0) == origins.shape(0), "the batches differ in length");
    Out<double> out({origins.shape(0)});
    each_point(tree, origins, [&](size_t i, const Vec3& origin) {
        const Vec3 direction = load(directions.data() + stride * i);
        require(norm(direction) > 1e-100 && norm(direction) < kLargest, "a direction is zero, or is not finite");
        out.data[i] = first_hit(tree, origin, unit(direction), kInfinity).distance;
    });
    return out.array;
}

}  // namespace

void bind_meshes(nb::module_& module) {
    nb::class_<TriangleTree>(module, "TriangleTree").def("nearest", nearest).def("free_length", free_length);
    module.def("triangle_tree", triangle_tree);
    nb::class_<SharedMesh>(module, "TriangleMesh")
        .def("solid", [](const SharedMesh& shared) { return make_mesh(shared.mesh); })
        .def("signed_distances", signed_distances)
        .def_prop_ro("volume", [](const SharedMesh& shared) { return shared.mesh->volume(); });
    module.def("triangle_mesh", triangle_mesh);
    module.def("has_holes", has_holes);
}

}  // namespace sosgeom
