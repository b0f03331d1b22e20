// A robot prepared for the queries that a planner repeats. Links that move as one are a group, and a leaf is one convex
// piece or one mesh. A pair is tried by the groups' boxes, the leaves' boxes and the support tables, and only then
// exactly.
#pragma once

#include <atomic>
#include <functional>

#include "robot/lanes.hpp"
#include "robot/rough.hpp"
#include "robot/sweep.hpp"

namespace sosgeom {

struct Leaf {
    const Solid* solid;
    Pose pose;            // of the solid in its group
    PosedBox box;         // likewise
    FloatPiece piece;     // likewise
    size_t link, member;  // the latter counts the links of the group
    const CompoundChild* part;
    PlacedSolid at(const Pose& frame) const { return {solid, &piece, &pose, &frame}; }
};

// Its frame is that of its box.
struct RigidGroup {
    TreeJoint joint;   // of the tree
    Vec3 axis, pivot;  // of that joint, in the group's frame
    std::vector<Leaf> leaves;
    std::vector<BoxPack> packs;
    size_t members = 0;
    double padding = 0;  // the greatest of its links'
};

// The leaves of one link, and their box.
struct LinkLeaves {
    size_t group = 0, first = 0, last = 0;
    PosedBox box;
    double padding = 0;  // towards the world
};

// Over the angles of the one or two joints between two groups: for which margins a whole cell is free, or that it all
// collides. It is filled as queries come, by any thread, and each entry is true by itself.
struct AngleTable {
    // A cell that proves nothing is tried again as four. These are the small cells.
    static constexpr int64_t kSide = 256;
    static constexpr double kCell = 2 * 3.141592653589793 / kSide;
    struct Cell {
        // With the margin in steps: it is free for fewer than `free`, and no proof was found from 255 - `stuck` up.
        static constexpr uint8_t kHit = 255;  // for `free`
        std::atomic<uint8_t> free{0}, stuck{0};
        std::atomic<uint8_t> visits{0};  // that found no answer, since the last proof
    };
    size_t joints[2];  // the root stands for none
    double step;
    std::unique_ptr<Cell[]> large, small;
};

// `b` has no more leaves than `a`.
struct GroupPair {
    size_t a, b, top;
    double padding = 0;            // the greatest
    std::vector<double> paddings;  // by the members of a and b; negative where they are not checked
    std::unique_ptr<AngleTable> table;
};

// Proving a cell costs several checks of its pair, so a cell that is seldom met is not worth it.
constexpr int kCheckPatience = 3;

enum class Verdict : uint8_t { open, free, hit };

class RobotChecker {
public:
    // The tree must outlive it. There is a padding for each pair, and one towards the world for each link.
    RobotChecker(const KinematicTree& tree, const std::vector<IndexPair>& pairs, const double* pair_paddings,
                 const double* link_paddings);

    RobotChecker(const RobotChecker&) = delete;

    const KinematicTree& tree;
    std::vector<FoldedJoint> joints;  // one for each group, as are the halves of their boxes
    std::vector<Vec3> halves;
    std::vector<RigidGroup> groups;
    std::vector<LinkLeaves> links;
    std::vector<GroupPair> pairs;  // in the order of their earlier groups
    Indices tabled;                // the pairs that have a table

    // Writes the value of each group's joint. Throws std::invalid_argument unless all are below kLargest.
    void read_values(const double* q, double* values) const;
    // What the pair's table proves at these values of the joints. A cell is proved once it has been asked for more than
    // `patience` times.
    Verdict look_up(const GroupPair& pair, const double* values, double margin, int patience) const;

private:
    void add_pairs(const std::vector<IndexPair>& given, const double* paddings, const Indices& members);
    Verdict fill_cell(const GroupPair& pair, const int64_t* cell, int width, int level) const;
    FloatPiece hull_of(const Leaf& leaf);
    std::deque<Solid> pieces_;
    std::deque<SupportTable> hulls_;
};

// The world may be null.
struct Surroundings {
    const CollisionWorld* world;
    const IgnoredPairs& ignored;
};

// Each throws std::invalid_argument unless every joint's value is below kLargest. Margins must not be negative.
// False only if everything is proved more than `margin` apart; `own` adds the robot's own pairs.
bool collides(const RobotChecker& robot, const double* q, const Surroundings& around, bool own, double margin);
// The same for `count` configurations.
void collides(const RobotChecker& robot, const double* q, size_t count, const Surroundings& around, bool own,
              double margin, bool* hits);
// Along the straight line between two configurations.
TimeOfImpact first_contact(const RobotChecker& robot, const double* start, const double* end,
                           const Surroundings& around, double margin);
// Calls report(column, distances, bodies) for each of the links: at each of `count` configurations, the distance to
// the nearest body, and that body or -1.
using ClearanceReport = std::function<void(size_t, const Distance*, const int64_t*)>;
void clearances(const RobotChecker& robot, const double* q, size_t count, const Indices& links,
                const Surroundings& around, const ClearanceReport& report);

}  // namespace sosgeom
