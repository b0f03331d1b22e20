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

}  // namespace

void bind_sweeps(nb::module_& module) { module.def("time_of_contact", time_of_contact); }

}  // namespace sosgeom
