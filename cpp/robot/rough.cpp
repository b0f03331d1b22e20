#include "robot/rough.hpp"

#include "narrowphase/engine.hpp"

namespace sosgeom {
namespace {

double chain_rounding(const Convex& piece, const Pose& pose_a, const Pose& pose_b) {
    return kChainRounding *
           (norm1(pose_a.translation) + norm1(pose_b.translation) + norm1(piece.center) + reach(piece));
}

RoughGap above_plane(const PlacedSolid& a, const Pose& plane) {
    const Convex& piece = a.solid->pieces[0];
    const Pose pose = a.pose(), place = seen_from(pose, plane);
    const Vec3 down = -transpose(place.rotation).z;
    const Support found = rough_support(piece, down);
    const double level = dot(down, place.translation - piece.center) - piece.radius;
    return {level - found.bound - piece.slack - chain_rounding(piece, pose, plane),
            a.solid->mesh ? kInfinity : level - dot(down, found.point)};
}

}  // namespace

double gap_to_plane(const Pose& pose, const Vec3& half, const Pose& plane) {
    const Vec3 up = transpose(plane.rotation).z;
    return dot(up, pose.translation - plane.translation) - dot(absolute(transpose(pose.rotation) * up), half) -
           kChainRounding * (norm1(pose.translation) + norm1(plane.translation) + norm1(half));
}

void RoughQueue::add(const PlacedSolid& a, const PlacedSolid& b, double near, double far) {
    if (b.solid->radius == kInfinity) return gaps_.push_back(above_plane(a, b.pose()));
    gaps_.push_back({kInfinity, kInfinity});
    if (b.solid->pieces.size() > 1) return add_pieces(a, b, near, far);
    push({a.piece, b.piece, a.frame, b.frame, float_limit(near), float_limit(far)}, a.solid->mesh || b.solid->mesh);
}

// Balls rule out the pieces that are beyond `far`, or beyond another's centre.
void RoughQueue::add_pieces(const PlacedSolid& a, const PlacedSolid& b, double near, double far) {
    const Convex& mine = a.solid->pieces[0];
    const Pose pose_a = a.pose(), pose_b = b.pose();
    const Vec3 center = pose_b.to_body(pose_a * mine.center);
    const double room = reach(mine) + chain_rounding(mine, pose_a, pose_b) +
                        kChainRounding * (norm1(b.solid->center) + b.solid->radius);
    for (const Convex& piece : b.solid->pieces) far = lesser(far, greater(norm(piece.center - center), near));
    for (const Convex& piece : b.solid->pieces) {
        if (const double lower = norm(piece.center - center) - reach(piece) - room; lower > far) {
            gaps_.back().lower = lesser(gaps_.back().lower, lower);
            continue;
        }
        pieces_[waiting_] = FloatPiece(piece, *b.offset);
        push({a.piece, pieces_ + waiting_, a.frame, b.frame, float_limit(near), float_limit(far)}, bool(a.solid->mesh));
    }
}

void RoughQueue::push(const RoughQuery& query, bool hollow) {
    queries_[waiting_] = query, hollow_[waiting_] = hollow, owners_[waiting_] = gaps_.size() - 1;
    if (++waiting_ == kPack) flush();
}

void RoughQueue::flush() {
    RoughGap found[kPack];
    engine->rough_gaps(queries_, waiting_, kRoughSteps, found);
    for (size_t i = 0; i < waiting_; ++i) {
        RoughGap& gap = gaps_[owners_[i]];
        const double lower = lesser(gap.lower, found[i].lower), upper = lesser(gap.upper, found[i].upper);
        gap = found[i], gap.lower = lower, gap.upper = hollow_[i] ? kInfinity : upper;
    }
    waiting_ = 0;
}

const std::vector<RoughGap>& RoughQueue::gaps() {
    if (waiting_) flush();
    return gaps_;
}

}  // namespace sosgeom
