// How a mesh's triangles hang together. Nothing here depends on their order, winding or welding.
#pragma once

#include "mesh/tree.hpp"

namespace sosgeom {

// Merges equal vertices, and drops repeated faces. The vertices must be finite.
void weld(std::vector<Vec3>& vertices, std::vector<Face>& faces);

// A shell is a set of triangles joined across edges that have just two. A closed one can be wound so that its edges
// cancel. A component is joined by any shared vertex.
struct Shells {
    // For each triangle: plus or minus the number of its closed shell, by its winding; or 0.
    std::vector<int32_t> closed;
    // For each vertex: the least vertex of its component.
    std::vector<uint32_t> components;
    // Some edge has only one triangle.
    bool torn;
};

// Of a welded mesh.
Shells find_shells(size_t vertex_count, const std::vector<Face>& faces);

}  // namespace sosgeom
