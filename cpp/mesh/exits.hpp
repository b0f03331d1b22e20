// The way out of an overlap with a mesh.
#pragma once

#include "mesh/proximity.hpp"

namespace sosgeom {

// Moving b by `length` along `normal` is proved to free it. They touch at `depth`, at the point `on_a`.
struct Exit {
    Vec3 normal, on_a;
    double length, depth;
    bool converged;
};

// The shortest that a local search finds, from where the surfaces were found to be nearest.
Exit find_exit(const MeshPair& pair, const SurfaceGap& found);

}  // namespace sosgeom
