// What the makers of the smooth kinds share, in the order in which they call it.
#pragma once

#include <functional>

#include "shapes/support_table.hpp"

namespace sosgeom {

using DirectionFunction = std::function<double(const Vec3&)>;

// Returns the frame's condition number.
double set_frame(Convex& piece, const Mat3& frame);

// Sets q.outer, from a typical radius and from a bound on the support that holds within q.outer.
// Throws std::invalid_argument if the body is not bounded.
void find_outer_ball(SmoothSurface& q, double radius, const DirectionFunction& support_bound);

// Sets the inner ball and the proxy, from the multiple of each u that lies on the surface. Returns the inner radius in
// u.
double measure_inside(Convex& piece, const DirectionFunction& radial_scale);

// Fills the table from the support along each node's point on the cube, and tightens q.outer.
void store_supports(SupportTable& q, const Support* supports, double inner_u);

Solid finish_smooth(Convex piece, std::shared_ptr<const SmoothSurface> surface, double condition);

}  // namespace sosgeom
