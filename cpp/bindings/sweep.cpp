#include "bindings/checks.hpp"

namespace sosgeom {
namespace {

// Each of the four runs of poses has one pose or the common number.
// Returns rows of distances at the contacts, and rows of (time, converged).
nb::tuple time_of_contact(nb::handle a, In<double, 4, 4> offset_a, nb::handle b, In<double, 4, 4> offset_b,
                          PosesIn start_a, PosesIn end_a, PosesIn start_b, PosesIn end_b, double margin,
                          size_t threads) {
    const PosesIn* runs[] = {&start_a, &end_a, &start_b, &end_b};
    size_t count = 1;
    for (const PosesIn* run : runs)
        if (run->shape(0) != 1) count = run->shape(0);
    for (const PosesIn* run : runs)
        require(run->shape(0) == 1 || run->shape(0) == count, "the batches differ in length");
    checked_margin(margin);
    require(checked_solid(a).radius < kInfinity || checked_solid(b).radius < kInfinity, "both solids are half-spaces");
    std::deque<Solid> storage;
    const auto parts_a = convex_parts(checked_solid(a), checked_pose(offset_a.data()), storage);
    const auto parts_b = convex_parts(checked_solid(b), checked_pose(offset_b.data()), storage);
    Out<double> places({count, kRecord}), times({count, 2});
    parallel_for(count, 4, threads, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) {
            auto pose = [i](const PosesIn& run) { return checked_pose(run.data() + (run.shape(0) == 1 ? 0 : 16 * i)); };
            Distance where;
            const TimeOfImpact contact = first_contact(parts_a, {pose(start_a), pose(end_a)}, parts_b,
                                                       {pose(start_b), pose(end_b)}, margin, where);
            record(where, -1, places.data + i * kRecord);
            times.data[2 * i] = contact.time, times.data[2 * i + 1] = contact.converged;
        }
    });
    return nb::make_tuple(places.array, times.array);
}

// Rows of time, converged, and the two members of the pair.
nb::object check_segments(const KinematicTree& tree, In<double, -1, -1> starts, In<double, -1, -1> ends, PairsIn given,
                          const CollisionWorld* world, PairsIn skip, double margin, size_t threads) {
    const size_t count = starts.shape(0), n = tree.freedoms;
    require(starts.shape(1) == n && ends.shape(1) == n && ends.shape(0) == count,
            "the configurations have the wrong shape");
    const auto pairs = checked_pairs(given, tree.links.size(), tree.links.size());
    const IgnoredPairs ignored = checked_ignored(skip, tree.links.size(), world);
    checked_margin(margin);
    Out<double> out({count, 4});
    parallel_for(count, 1, threads, [&](size_t i, size_t) {
        const std::vector<double> start(starts.data() + i * n, starts.data() + (i + 1) * n);
        const std::vector<double> end(ends.data() + i * n, ends.data() + (i + 1) * n);
        const TimeOfImpact contact = first_contact(tree, start.data(), end.data(), pairs, world, ignored, margin);
        double* row = out.data + 4 * i;
        row[0] = contact.time, row[1] = contact.converged, row[2] = double(contact.first),
        row[3] = double(contact.second);
    });
    return out.array;
}

}  // namespace

void bind_sweeps(nb::module_& module) {
    using nb::arg;
    module.def("time_of_contact", time_of_contact);
    module.def("check_segments", check_segments, arg(), arg(), arg(), arg(), arg().none(), arg(), arg(), arg());
}

}  // namespace sosgeom
