#include "mesh/triangle_mesh.hpp"
#include "bindings/checks.hpp"

namespace sosgeom {

namespace {

TriangleMesh* make_mesh(In<double, -1, 3, 3> corners) {
    require(corners.shape(0) > 0, "a mesh needs a triangle");
    std::vector<TriangleMesh::Triangle> triangles(corners.shape(0));
    for (size_t i = 0; i < 3 * triangles.size(); ++i) {
        const Vec3 corner = triangles[i / 3].corners[i % 3] = load(corners.data() + 3 * i);
        require(norm1(corner) < kLargest, "a vertex is not finite, or is too far away");
    }
    return new TriangleMesh(std::move(triangles));
}

}  // namespace

void bind_meshes(nb::module_& module) {
    nb::class_<TriangleMesh>(module, "TriangleMesh")
        .def("gap_to", [](const TriangleMesh& mesh, const TriangleMesh& other, In<double, 4, 4> given, double limit) {
            const Pose pose = checked_pose(given.data());
            nb::gil_scoped_release released;
            return mesh.gap_to(other, pose, limit);
        });
    module.def("triangle_mesh", make_mesh);
}

}  // namespace sosgeom
