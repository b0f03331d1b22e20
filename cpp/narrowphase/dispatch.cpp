// Picks the widest engine that the processor runs.
#include "narrowphase/engine.hpp"

namespace sosgeom {

std::vector<const Engine*> available_engines() {
    std::vector<const Engine*> found{&kBaseline};
#ifdef SG_AVX2
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return found;
    found.push_back(&kAvx2);
#endif
#ifdef SG_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        found.push_back(&kAvx512);
    }
#endif
    return found;
}

const Engine* engine = available_engines().back();

LevelJet<double> polynomial_jet(const PolynomialSurface& q, const Vec3& u) { return engine->polynomial_jet(q, u); }
double polynomial_value(const PolynomialSurface& q, const Vec3& u) { return engine->polynomial_value(q, u); }
LevelJet<double> power_jet(const PowerSumSurface& q, const Vec3& u) { return engine->power_jet(q, u); }
double power_value(const PowerSumSurface& q, const Vec3& u) { return engine->power_value(q, u); }
void power_supports(const PowerSumSurface& q, const Vec3* directions, Support* supports, size_t count, double tolerance,
                    int limit) {
    engine->power_supports(q, directions, supports, count, tolerance, limit);
}

bool read_pose(const double* matrix, Pose& pose) { return engine->read_poses(matrix, 1, &pose); }

}  // namespace sosgeom
