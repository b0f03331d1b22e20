// In a list of pairs, the first member is a link, and the second a link or (links + a body of the world).
#include <numeric>

#include "bindings/checks.hpp"

namespace sosgeom {
namespace {

using Configurations = In<double, -1, -1>;

// `topology` holds each joint's parent, type and column, and `drives` its multiplier and offset.
KinematicTree* make_tree(In<int64_t, -1, 3> topology, In<double, -1, 2> drives, PosesIn origins, In<double, -1, 3> axes,
                         size_t freedoms, In<int64_t, -1> link_joints, nb::tuple solids, In<int64_t, -1> owners,
                         PosesIn offsets) {
    const size_t count = topology.shape(0);
    require(count > 0 && drives.shape(0) == count && origins.shape(0) == count && axes.shape(0) == count &&
                freedoms < count,
            "the joints' arrays differ in length");
    require(owners.shape(0) == solids.size() && offsets.shape(0) == solids.size(),
            "each solid needs a link and an offset");
    auto tree = std::make_unique<KinematicTree>();
    tree->freedoms = freedoms;
    for (size_t i = 0; i < count; ++i) {
        const int64_t* row = topology.data() + 3 * i;
        const int64_t column = row[2];
        const TreeJoint joint{i ? checked_index(row[0], i) : 0,
                              JointType(checked_index(row[1], i ? 3 : 1)),
                              column == -1 ? -1 : int64_t(checked_index(column, freedoms)),
                              drives.data()[2 * i],
                              drives.data()[2 * i + 1],
                              checked_pose(origins.data() + 16 * i),
                              load(axes.data() + 3 * i)};
        require(magnitude(norm(joint.axis) - 1) < 1e-12, "an axis is not a unit vector");
        require(magnitude(joint.multiplier) + magnitude(joint.offset) < kLargest, "a mimic's factors are too large");
        tree->joints.push_back(joint);
    }
    for (size_t i = 0; i < link_joints.shape(0); ++i)
        tree->link_joints.push_back(checked_index(link_joints.data()[i], count));
    tree->links.resize(tree->link_joints.size());
    for (size_t i = 0; i < solids.size(); ++i) {
        const CompoundChild part = tree->pool.part(checked_solid(solids[i]), checked_pose(offsets.data() + 16 * i));
        require(part.ball.radius < kInfinity, "a link cannot carry a half-space");
        tree->links[checked_index(owners.data()[i], tree->links.size())].add(part);
    }
    return tree.release();
}

// Calls work(begin, count, frames) over runs of configurations. The more `load` a row has, the shorter the
// runs, so that Ctrl-C is seen in time.
template <class Work>
void each_block(const KinematicTree& tree, const Configurations& q, size_t load, size_t threads, const Work& work) {
    require(q.shape(1) == tree.freedoms, "a configuration has the wrong length");
    const size_t joints = tree.joints.size(), grain = std::clamp<size_t>(100000 / (load + joints), 8, kBlock);
    parallel_for(q.shape(0), grain, threads, [&](size_t begin, size_t end) {
        const std::unique_ptr<Pose[]> frames(new Pose[(end - begin) * joints]);
        for (size_t i = begin; i < end; ++i) tree.frames(q.data() + i * tree.freedoms, &frames[(i - begin) * joints]);
        work(begin, end - begin, frames.get());
    });
}

std::vector<IndexPair> pairs_of(const KinematicTree& tree, const PairsIn& pairs, const CollisionWorld* world) {
    return checked_pairs(pairs, tree.links.size(), tree.links.size() + (world ? world->bodies.size() : 0));
}

PosedCompound member(const KinematicTree& tree, const CollisionWorld* world, size_t index, const Pose* frames) {
    return index < tree.links.size() ? tree.link(index, frames) : world->at_rest(index - tree.links.size());
}

Indices first_rows(size_t count) {
    Indices rows(count);
    std::iota(rows.begin(), rows.end(), 0);
    return rows;
}

nb::object poses(const KinematicTree& tree, Configurations q, size_t threads) {
    const size_t links = tree.links.size();
    Out<double> out({q.shape(0), links, 4, 4});
    each_block(tree, q, 0, threads, [&](size_t begin, size_t count, const Pose* frames) {
        double* m = out.data + begin * links * 16;
        for (size_t row = 0; row < count; ++row) {
            for (size_t link = 0; link < links; ++link, m += 16) store(tree.link(link, frames).poses[row], m);
        }
    });
    return out.array;
}

nb::object link_jacobians(const KinematicTree& tree, Configurations q, int64_t link, size_t threads) {
    const size_t joint = tree.link_joints[checked_index(link, tree.links.size())], n = tree.freedoms;
    Out<double> out({q.shape(0), 6, n});
    each_block(tree, q, 0, threads, [&](size_t begin, size_t count, const Pose* frames) {
        for (size_t row = begin; row < begin + count; ++row, frames += tree.joints.size()) {
            double* m = out.data + row * 6 * n;
            std::fill_n(m, 6 * n, 0.0);
            tree.velocities(frames, joint, 0, frames[joint].translation,
                            [&](size_t column, const Vec3& v, const Vec3& w) {
                                for (int i = 0; i < 3; ++i) m[i * n + column] += v[i], m[(3 + i) * n + column] += w[i];
                            });
        }
    });
    return out.array;
}

nb::object link_distances(const KinematicTree& tree, Configurations q, PairsIn given, const CollisionWorld* world,
                          size_t threads) {
    const WorldReader reader(world);
    const auto pairs = pairs_of(tree, given, world);
    Out<double> out({q.shape(0), pairs.size(), kRecord});
    each_block(tree, q, pairs.size(), threads, [&](size_t begin, size_t count, const Pose* frames) {
        NarrowPhase narrow;
        std::vector<Distance> found(count);
        for (size_t p = 0; p < pairs.size(); ++p) {
            narrow.distances(tree.link(pairs[p].first, frames), member(tree, world, pairs[p].second, frames), count,
                             found.data());
            for (size_t row = 0; row < count; ++row)
                record(found[row], -1, out.data + ((begin + row) * pairs.size() + p) * kRecord);
        }
    });
    return out.array;
}

// By the envelope theorem a distance changes as its witness points move along its normal.
// A second member that is no link is at rest.
nb::object distance_jacobians(const KinematicTree& tree, Configurations q, PairsIn given,
                              In<double, -1, -1, kRecord> records, size_t threads) {
    const auto pairs = checked_pairs(given, tree.links.size(), SIZE_MAX);
    require(records.shape(0) == q.shape(0) && records.shape(1) == pairs.size(), "the distances do not match the pairs");
    const size_t n = tree.freedoms;
    Out<double> out({q.shape(0), pairs.size(), n});
    each_block(tree, q, pairs.size(), threads, [&](size_t begin, size_t count, const Pose* frames) {
        std::fill_n(out.data + begin * pairs.size() * n, count * pairs.size() * n, 0.0);
        for (size_t p = 0; p < pairs.size(); ++p) {
            const size_t a = tree.link_joints[pairs[p].first];
            const size_t b = pairs[p].second < tree.links.size() ? tree.link_joints[pairs[p].second] : 0;
            const size_t top = tree.common_joint(a, b);
            for (size_t row = 0; row < count; ++row) {
                const size_t cell = (begin + row) * pairs.size() + p;
                const double* found = records.data() + cell * kRecord;
                if (found[0] == kInfinity) continue;
                const Vec3 normal = load(found + 10);
                const Pose* at = frames + row * tree.joints.size();
                double* slopes = out.data + cell * n;
                tree.velocities(at, a, top, load(found + 4),
                                [&](size_t c, const Vec3& v, const Vec3&) { slopes[c] -= dot(normal, v); });
                tree.velocities(at, b, top, load(found + 7),
                                [&](size_t c, const Vec3& v, const Vec3&) { slopes[c] += dot(normal, v); });
            }
        }
    });
    return out.array;
}

// One answer for each pair.
nb::object link_hits(const KinematicTree& tree, Configurations q, PairsIn given, const CollisionWorld* world,
                     double margin, size_t threads) {
    const WorldReader reader(world);
    const auto pairs = pairs_of(tree, given, world);
    checked_margin(margin);
    Out<bool> out({q.shape(0), pairs.size()});
    each_block(tree, q, pairs.size(), threads, [&](size_t begin, size_t count, const Pose* frames) {
        NarrowPhase narrow;
        const Indices rows = first_rows(count);
        for (size_t p = 0; p < pairs.size(); ++p) {
            bool hit[kBlock] = {};
            narrow.collisions(tree.link(pairs[p].first, frames), member(tree, world, pairs[p].second, frames), rows,
                              margin, hit);
            for (size_t row = 0; row < count; ++row) out.data[(begin + row) * pairs.size() + p] = hit[row];
        }
    });
    return out.array;
}

}  // namespace

void bind_robots(nb::module_& module) {
    using nb::arg;
    nb::class_<KinematicTree>(module, "Rig")
        .def("poses", poses)
        .def("link_jacobians", link_jacobians)
        .def("distances", link_distances, arg(), arg(), arg().none(), arg())
        .def("distance_jacobians", distance_jacobians)
        .def("hits", link_hits, arg(), arg(), arg().none(), arg(), arg());
    module.def("rig", make_tree);
}

}  // namespace sosgeom
