#include "bindings/checks.hpp"

namespace sosgeom {
namespace {

CollisionWorld* make_world(nb::tuple solids, PosesIn offsets, PosesIn poses) {
    require(offsets.shape(0) == solids.size() && poses.shape(0) == solids.size(),
            "each solid needs an offset and a pose");
    auto world = std::make_unique<CollisionWorld>();
    world->bodies.resize(solids.size());
    for (size_t i = 0; i < solids.size(); ++i) {
        world->bodies[i].add(world->pool.part(checked_solid(solids[i]), checked_pose(offsets.data() + 16 * i)));
        world->poses.push_back(checked_pose(poses.data() + 16 * i));
    }
    world->index();
    return world.release();
}

// False, and nothing changes, while a query reads the world.
bool move_body(CollisionWorld& world, int64_t body, In<double, 4, 4> pose) {
    if (world.readers) return false;
    world.move(checked_index(body, world.bodies.size()), checked_pose(pose.data()));
    return true;
}

// The pairs i < j whose boxes are within `limit`, in order.
nb::object candidates(const CollisionWorld& world, double limit) {
    const WorldReader reader(&world);
    require(limit == limit, "the limit is NaN");
    std::vector<IndexPair> pairs;
    parallel_for(world.bodies.size(), kBlock, 1, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            const size_t before = pairs.size();
            world.near(world.bodies[i], world.poses[i], limit, [&](size_t j) {
                if (i < j) pairs.emplace_back(i, j);
            });
            std::sort(pairs.begin() + before, pairs.end());
            require(pairs.size() <= 20'000'000, "over 20 million pairs are that near; ask for a smaller distance");
        }
    });
    Out<int64_t> out({pairs.size(), 2});
    for (size_t i = 0; i < pairs.size(); ++i) out.data[2 * i] = pairs[i].first, out.data[2 * i + 1] = pairs[i].second;
    return out.array;
}

nb::object body_distances(const CollisionWorld& world, PairsIn given, size_t threads) {
    const WorldReader reader(&world);
    const auto pairs = checked_pairs(given, world.bodies.size(), world.bodies.size());
    Out<double> out({pairs.size(), kRecord});
    parallel_for(pairs.size(), kBlock, threads, [&](size_t begin, size_t end) {
        NarrowPhase narrow;
        for (size_t i = begin; i < end; ++i) {
            Distance found;
            narrow.distances(world.at_rest(pairs[i].first), world.at_rest(pairs[i].second), 1, &found);
            record(found, pairs[i].second, out.data + i * kRecord);
        }
    });
    return out.array;
}

nb::object body_hits(const CollisionWorld& world, PairsIn given, double margin, size_t threads) {
    const WorldReader reader(&world);
    const auto pairs = checked_pairs(given, world.bodies.size(), world.bodies.size());
    checked_margin(margin);
    Out<bool> out({pairs.size()});
    parallel_for(pairs.size(), kBlock, threads, [&](size_t begin, size_t end) {
        NarrowPhase narrow;
        const Indices only{0};
        for (size_t i = begin; i < end; ++i) {
            out.data[i] = false;
            narrow.collisions(world.at_rest(pairs[i].first), world.at_rest(pairs[i].second), only, margin,
                              out.data + i);
        }
    });
    return out.array;
}

// Calls work(begin, count, the solid at those poses, a narrow phase) over all the poses.
template <class Work>
void probe(nb::handle solid, const In<double, 4, 4>& offset, const PosesIn& poses, size_t threads, const Work& work) {
    SolidPool pool;
    Compound compound;
    compound.add(pool.part(checked_solid(solid), checked_pose(offset.data())));
    parallel_for(poses.shape(0), kBlock, threads, [&](size_t begin, size_t end) {
        std::vector<Pose> run;
        for (size_t i = begin; i < end; ++i) run.push_back(checked_pose(poses.data() + 16 * i));
        NarrowPhase narrow;
        work(begin, end - begin, PosedCompound{&compound, {run.data(), 1}}, narrow);
    });
}

nb::object nearest_bodies(const CollisionWorld& world, nb::handle solid, In<double, 4, 4> offset, PosesIn poses,
                          PairsIn skip, size_t threads) {
    const WorldReader reader(&world);
    const IgnoredPairs ignored = checked_ignored(skip, 1, &world);
    Out<double> out({poses.shape(0), kRecord});
    probe(solid, offset, poses, threads,
          [&](size_t begin, size_t count, const PosedCompound& moving, NarrowPhase& narrow) {
              for (size_t i = 0; i < count; ++i) {
                  Distance found;
                  const int64_t body =
                      world.nearest({moving.compound, moving.poses.from(i)}, 0, ignored, narrow, found);
                  record(found, body, out.data + (begin + i) * kRecord);
              }
          });
    return out.array;
}

nb::object solid_collides(const CollisionWorld& world, nb::handle solid, In<double, 4, 4> offset, PosesIn poses,
                          PairsIn skip, double margin, size_t threads) {
    const WorldReader reader(&world);
    const IgnoredPairs ignored = checked_ignored(skip, 1, &world);
    checked_margin(margin);
    Out<bool> out({poses.shape(0)});
    probe(solid, offset, poses, threads,
          [&](size_t begin, size_t count, const PosedCompound& moving, NarrowPhase& narrow) {
              std::fill_n(out.data + begin, count, false);
              world.collisions(moving, 0, ignored, count, margin, narrow, out.data + begin);
          });
    return out.array;
}

// Rows of distance, normal and the body's index.
nb::object rays(const CollisionWorld& world, In<double, -1, 3> origins, In<double, -1, 3> directions, PairsIn skip,
                size_t threads) {
    const WorldReader reader(&world);
    require(origins.shape(0) == directions.shape(0), "each origin needs a direction");
    const IgnoredPairs ignored = checked_ignored(skip, 1, &world);
    Out<double> out({origins.shape(0), 5});
    parallel_for(origins.shape(0), kBlock, threads, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            const Vec3 origin = load(origins.data() + 3 * i), direction = load(directions.data() + 3 * i);
            require(norm1(origin) < kLargest && magnitude(norm(direction) - 1) < 1e-9,
                    "a ray is not finite and of unit length");
            RayHit hit;
            double* row = out.data + 5 * i;
            row[4] = double(world.raycast(origin, direction, ignored, hit));
            row[0] = hit.distance, store(hit.normal, row + 1);
        }
    });
    return out.array;
}

}  // namespace

void bind_scenes(nb::module_& module) {
    nb::class_<CollisionWorld>(module, "World")
        .def("move", move_body)
        .def("candidates", candidates)
        .def("distances", body_distances)
        .def("hits", body_hits)
        .def("nearest", nearest_bodies)
        .def("collides", solid_collides)
        .def("raycast", rays);
    module.def("world", make_world);
}

}  // namespace sosgeom
