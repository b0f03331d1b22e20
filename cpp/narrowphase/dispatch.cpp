// Picks the widest engine that the processor runs.
#include "narrowphase/engine.hpp"

namespace sosgeom {

std::vector<const Engine*> available_engines() {
    std::vector<const Engine*> found{&kBaseline};
#ifdef SG_X86_ENGINES
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return found;
    found.push_back(&kAvx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        found.push_back(&kAvx512);
    }
#endif
    return found;
}

const Engine* engine = available_engines().back();

LevelJet<double> polynomial_jet(const PolynomialSurface& q, const Vec3& u) { return engine->jet(q, u); }
double polynomial_value(const PolynomialSurface& q, const Vec3& u) { return engine->value(q, u); }

bool read_pose(const double* matrix, Pose& pose) { return engine->read_poses(matrix, 1, &pose); }

}  // namespace sosgeom
