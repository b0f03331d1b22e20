#include "narrowphase/gjk.hpp"

namespace sosgeom {

// Normals come from cross products of edges, not from the nearest point itself: near touching
// that point is all rounding error, while the edges are still long.
Simplex::ClosestPoint Simplex::nearest(unsigned members) const {
    int index[4], count = 0;
    for (int k = 0; k < size; ++k) {
        if (members >> k & 1) index[count++] = k;
    }
    const auto corner = [&](int k) { return probes[index[k]].apart; };
    const Vec3 a = corner(count - 1);
    double w[4]{1, 1, 1, 1};
    Vec3 toward = a;
    if (count == 2) {
        const Vec3 edge = corner(0) - a, side = cross(a, edge);
        w[0] = -dot(a, edge), w[1] = dot(corner(0), edge);
        toward = cross(edge, side);
        if (dot(side, side) == 0) toward = Tangents<double>(unit(edge)).first;
    } else if (count == 3) {
        const Vec3 e = corner(0) - a, f = corner(1) - a, face = cross(e, f);
        w[0] = dot(face, cross(f, a)), w[1] = dot(face, cross(a, e));
        w[2] = dot(face, cross(corner(0), f - e));
        toward = face * sign(dot(face, a));
        if (!(dot(face, face) > 1e-28 * dot(e, e) * dot(f, f))) w[0] = w[1] = w[2] = 0;
    } else if (count == 4) {
        const Mat3 edges{corner(0) - a, corner(1) - a, corner(2) - a}, faces = cofactors(edges);
        const double volume = dot(edges.x, faces.x), flip = -sign(volume);
        for (int k = 0; k < 3; ++k) w[k] = flip * dot(faces[k], a);
        w[3] = -flip * dot(cross(corner(1) - corner(0), corner(2) - corner(0)), corner(0));
        const double flat = 1e-28 * dot(edges.x, edges.x) * dot(edges.y, edges.y) * dot(edges.z, edges.z);
        if (!(volume * volume > flat)) w[0] = w[1] = w[2] = w[3] = 0;
    }

    // With parallel sides the newest probe can tilt the normal and yet have no weight, to rounding.
    double& newest = w[count - 1];
    const double others = (count > 1 ? w[0] : 0) + (count > 2 ? w[1] : 0);
    if (count < 4 && newest <= 0 && newest > -1e-14 * others) newest = 1e-30 * others;

    ClosestPoint out{members, {}, {}, kInfinity};
    double total = 0;
    bool inside = true;
    for (int k = 0; k < count; ++k) {
        total += w[k];
        if (w[k] > 0) continue;
        inside = false;
        // The newest probe is the one that made progress, so it belongs to the answer.
        if (k == count - 1) continue;
        const ClosestPoint other = nearest(members & ~(1u << index[k]));
        if (other.length < out.length) out = other;
    }
    if (!inside) return out.length < kInfinity || count == 1 ? out : nearest(members & ~(1u << index[count - 1]));
    Vec3 point{0, 0, 0};
    for (int k = 0; k < count; ++k) point = point + corner(k) * (out.weights[index[k]] = w[k] / total);
    out.normal = toward, out.length = norm(point);
    return out;
}

Simplex::ClosestPoint Simplex::add(const SupportPair& probe) {
    probes[size++] = probe;
    ClosestPoint found = nearest((1u << size) - 1);
    int kept = 0;
    for (int k = 0; k < size; ++k) {
        if (found.members >> k & 1) probes[kept] = probes[k], found.weights[kept++] = found.weights[k];
    }
    size = kept;
    found.normal = unit(found.normal);
    return found;
}

// Of a . (e x f), per unit of |a| |e| |f|: the two differences, the cross product and the dot product are under
// 5 kEpsilon together.
constexpr double kTripleProductRounding = 8 * kEpsilon;

double Simplex::depth() const {
    double least = kInfinity, side = 0;
    for (int k = 0; k < 4; ++k) {
        const Vec3 &a = probes[k].apart, e = probes[(k + 1) % 4].apart - a, f = probes[(k + 2) % 4].apart - a;
        const Vec3 face = cross(e, f) * (k % 2 ? -1 : 1);
        if (k == 0) side = sign(dot(a, face));
        const double rounding = kTripleProductRounding * norm(a) * norm(e) * norm(f);
        least = lesser(least, (side * dot(a, face) - rounding) / (norm(face) + 1e-300));
    }
    return least;
}

}  // namespace sosgeom
