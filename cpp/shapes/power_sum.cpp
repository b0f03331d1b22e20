// Builds a sum of powers: its round frame, the terms that matter in each direction, and its support table.
#include "shapes/power_sum.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes/smooth_setup.hpp"

namespace sosgeom {
namespace {

constexpr const char* kUnbounded = "the body is not bounded: its forms must surround the origin";
constexpr int kSupportSteps = 200;
constexpr double kTableTolerance = 3e-4;  // far below the error of interpolating the table
// The weights of the terms are good to the degree times rounding, and a support is as good as its normal.
constexpr double kSupportTolerance = 2e-14;

// The R of the rows' QR factorisation, by Gram-Schmidt: their Gram matrix would square a thin body's aspect.
Mat3 triangular_factor(std::vector<Vec3> rows) {
    double r[3][3] = {};
    for (int i = 0; i < 3; ++i) {
        double squared = 0;
        Vec3 products{};
        for (const Vec3& row : rows) squared += row[i] * row[i], products = products + row * row[i];
        require(squared > 0, kUnbounded);
        const Vec3 share{0, i < 1 ? products.y / squared : 0, i < 2 ? products.z / squared : 0};
        for (Vec3& row : rows) row = row - share * row[i];
        for (int j = i; j < 3; ++j) r[i][j] = root(squared) * (j == i ? 1 : share[j]);
    }
    return {{r[0][0], r[0][1], r[0][2]}, {0, r[1][1], r[1][2]}, {0, 0, r[2][2]}};
}

Mat3 inverted(const Mat3& m) {
    const Mat3 adjugate = transpose(cofactors(m));
    const double k = 1 / dot(m.x, cross(m.y, m.z));
    return {adjugate.x * k, adjugate.y * k, adjugate.z * k};
}

// Writes the forms in u. Returns a bound on the error of any of them.
double transform_forms(PowerSumSurface& q, const std::vector<Vec3>& forms, const Mat3& unframe) {
    const Mat3 columns = transpose(unframe);
    double error = 0;
    for (int k = 0; k < q.count; ++k) {
        const Vec3& a = forms[k];
        double* row = q.forms[k];
        for (int i = 0; i < 3; ++i) {
            // A thin body's large forms cancel against its long axes.
            const Vec3& c = columns[i];
            row[i] = double((long double)a.x * c.x + (long double)a.y * c.y + (long double)a.z * c.z);
            error = std::max(error,
                             double(3 * std::numeric_limits<long double>::epsilon() * dot(absolute(a), absolute(c))));
        }
        q.x[k] = float(row[0]), q.y[k] = float(row[1]), q.z[k] = float(row[2]);
        std::copy_n(row, 3, q.float_forms[k]);
        q.longest = std::max(k ? q.longest : 0, norm({row[0], row[1], row[2]}));
    }
    return error;
}

Support support_along(const PowerSumSurface& q, const Vec3& m, const Vec3& guess, double tolerance, int limit) {
    Support found{guess, 0};
    power_supports(q, &m, &found, 1, tolerance, limit);
    return found;
}

void bound_radius(PowerSumSurface& q) {
    try {
        find_outer_ball(q, 2,
                        [&](const Vec3& m) { return support_along(q, m, m, kTableTolerance, kSupportSteps).bound; });
    } catch (const std::invalid_argument&) {
        require(false, kUnbounded);
    }
}

// Whitening the forms makes the body hold a ball; whitening its support points then makes it round.
Mat3 round_frame(PowerSumSurface& q, const std::vector<Vec3>& forms) {
    Mat3 frame = triangular_factor(forms);
    for (int i = 0; i < 3; ++i) {
        const double column = norm(transpose(frame)[i]);
        require(frame[i][i] > 1e-13 * column, kUnbounded);
    }
    std::vector<Vec3> directions;
    for (int k = 0; k < 27; ++k) {
        if (k != 13) directions.push_back({k / 9 - 1.0, k / 3 % 3 - 1.0, k % 3 - 1.0});
    }
    for (int round = 0; round < 4; ++round) {
        transform_forms(q, forms, inverted(frame));
        bound_radius(q);
        std::vector<Support> supports;
        for (const Vec3& m : directions) supports.push_back({m, 0});
        power_supports(q, directions.data(), supports.data(), supports.size(), 0.01, kSupportSteps);
        std::vector<Vec3> points;
        for (const Support& found : supports) points.push_back(found.point * root(3.0 / supports.size()));
        const Mat3 spread = triangular_factor(points);
        frame = transpose(inverted(spread)) * frame;
        const double widest = std::max({norm(spread.x), norm(spread.y), norm(spread.z)});
        if (widest < 2 * std::min({spread.x.x, spread.y.y, spread.z.z})) break;
    }
    return frame;
}

// Collects lists of any length, and then packs them as tightly as the longest allows.
class ListBuilder {
public:
    ListBuilder(int count, double ratio) : count_(count), ratio_(ratio), found_(kCellCount * (count + 1)) {}

    // A term is left out if its share of one other term is below the ratio at all four corners of the cell.
    // Both are linear, so it then is throughout.
    void add(int cell, const double* shares) {
        unsigned char* list = &found_[cell * (count_ + 1)];
        int size = 0;
        for (int k = 0; k < count_; ++k) list[1 + size] = k, size += shares[k] >= ratio_;
        list[0] = size, longest_ = std::max(longest_, size);
    }

    void pack(TermLists& lists) const {
        lists.stride = 1 + (longest_ + 7) / 8 * 8;  // the widest pack reads eight terms at a time
        lists.storage.assign(kCellCount * lists.stride, count_);
        for (int cell = 0; cell < kCellCount; ++cell) {
            const unsigned char* list = &found_[cell * (count_ + 1)];
            std::copy_n(list, 1 + list[0], &lists.storage[cell * lists.stride]);
        }
        lists.data = lists.storage.data();
    }

private:
    static constexpr int kCellCount = 6 * kCells * kCells;
    int count_, longest_ = 0;
    double ratio_;
    std::vector<unsigned char> found_;
};

void list_terms(PowerSumSurface& q) {
    const int count = q.count;
    ListBuilder full(count, std::exp(-kNegligible / q.degree)), brief(count, std::exp(-kFaint / q.degree));
    std::vector<double> values(kNodes * kNodes * count);
    for (int face = 0, cell = 0; face < 6; ++face) {
        int tops[kNodes * kNodes];
        for (int node = 0; node < kNodes * kNodes; ++node) {
            const Vec3 u = node_point(node_index(face, 0, node));
            for (int k = 0; k < count; ++k)
                values[node * count + k] = dot(Vec3{q.forms[k][0], q.forms[k][1], q.forms[k][2]}, u);
            const double* row = &values[node * count];
            tops[node] = int(std::max_element(row, row + count) - row);
        }
        for (int i = 0; i < kCells * kCells; ++i, ++cell) {
            const double *a = &values[(i / kCells * kNodes + i % kCells) * count], *b = a + count;
            const double *c = a + kNodes * count, *d = c + count;
            // Each term is set beside the greatest at each corner, and keeps its least share.
            double shares[kMaxTerms];
            std::fill_n(shares, count, kInfinity);
            const int* top = &tops[i / kCells * kNodes + i % kCells];
            const int rivals[4]{top[0], top[1], top[kNodes], top[kNodes + 1]};
            for (const int* rival = rivals; rival < rivals + 4; ++rival) {
                const int j = *rival;
                if (std::find(rivals, rival, j) != rival) continue;
                // Beside a term that is not positive throughout, only those that are nowhere positive can go.
                const bool positive = std::min({a[j], b[j], c[j], d[j]}) > 0;
                const auto scale = [&](const double* corner) { return positive ? 1 / corner[j] : 1e100; };
                const double sa = scale(a), sb = scale(b), sc = scale(c), sd = scale(d);
                for (int k = 0; k < count; ++k)
                    shares[k] =
                        lesser(shares[k], greater(greater(a[k] * sa, b[k] * sb), greater(c[k] * sc, d[k] * sd)));
            }
            full.add(cell, shares), brief.add(cell, shares);
        }
    }
    full.pack(q.lists), brief.pack(q.short_lists);
}

// Each row of nodes starts from the points of the row before, on all six faces at once.
void fill_table(PowerSumSurface& q, double inner_u) {
    constexpr int width = 6 * kNodes;
    Support supports[kTableSize], row[width];
    Vec3 directions[width];
    for (int i = 0; i < kNodes; ++i) {
        const auto index = [i](int k) { return node_index(k / kNodes, i, k % kNodes); };
        for (int k = 0; k < width; ++k) {
            directions[k] = node_point(index(k));
            if (i == 0) row[k].point = directions[k];
        }
        power_supports(q, directions, row, width, kTableTolerance, kSupportSteps);
        for (int k = 0; k < width; ++k) supports[index(k)] = row[k];
    }
    store_supports(q, supports, inner_u);
}

void measure_sides(PowerSumSurface& q, const std::vector<Vec3>& forms, const Mat3& unframe) {
    Vec3 directions[kMaxTerms];
    Support supports[kMaxTerms];
    for (int k = 0; k < q.count; ++k) {
        directions[k] = transpose(unframe) * unit(forms[k]);
        supports[k].point = CubeCell<double>(directions[k]).point(q);
    }
    power_supports(q, directions, supports, q.count, kTableTolerance, kSupportSteps);
    for (int k = 0; k < q.count; ++k) {
        for (int i = 0; i < 3; ++i) q.sides[k][i] = unit(forms[k])[i];
        q.sides[k][3] = supports[k].bound;
    }
}

}  // namespace

Solid make_power_sum(int degree, const double* numbers, size_t count, const Vec3& origin) {
    require(degree >= 4 && degree <= kMaxPower, "the degree must be from 4 to 512");
    require(count >= 4 && count <= kMaxTerms, "there must be from 4 to 128 forms");
    std::vector<Vec3> forms;
    for (size_t k = 0; k < count; ++k, numbers += 3) {
        forms.push_back({numbers[0], numbers[1], numbers[2]});
        require(norm1(forms.back()) < 1e60, "a form is not finite, or is too large");
    }
    require(norm1(origin) < 1e100, "the origin is not finite, or is too far away");
    const auto q = std::make_shared<PowerSumSurface>();
    q->gauge = true;
    q->degree = degree, q->squarings = __builtin_ctz(degree), q->odd = degree >> q->squarings;
    q->count = int(count), q->least = std::pow(1e-100, 1.0 / degree);
    q->least_float = std::pow(1e-12, 1.0 / degree);
    q->lists.storage.assign(1 + kMaxTerms, q->count);
    for (int k = 0; k < q->count; ++k) q->lists.storage[1 + k] = k;
    q->lists.data = q->lists.storage.data();

    Convex piece{Kind::power_sum, origin};
    const double condition = set_frame(piece, round_frame(*q, forms));
    const double form_error = transform_forms(*q, forms, piece.unframe);
    for (size_t k = 0; k < count; ++k) {
        const auto [x, y, z] = forms[k];
        const double row[9]{x, y, z, x * x, x * y, x * z, y * y, y * z, z * z};
        std::transform(row, row + 9, q->moments[k], [](double value) { return float(clamp(value, 1e38)); });
    }
    list_terms(*q);
    bound_radius(*q);
    const double inner_u = measure_inside(piece, [&](const Vec3& u) { return 1 / power_value(*q, u); });
    fill_table(*q, inner_u);
    measure_sides(*q, forms, piece.unframe);
    // Relative errors of g. The root undoes what the power does to a term's error, which is that of a rounded form and
    // a dot product, with |a| <= 1 / inner_u; the sum and the root add a few more. Then come the terms left out.
    q->noise =
        (4 * q->outer / inner_u + 24) * kEpsilon + form_error * q->outer + count * std::exp(-kNegligible) / degree;
    piece.steep = 1 / piece.inner;
    return finish_smooth(piece, q, condition + q->noise / (2 * kEpsilon));
}

Support PowerSumCore::support(const Vec3& direction) const {
    const Vec3 m = transpose(piece.unframe) * direction;
    const Support found = support_along(surface(), m, CubeCell<double>(m).point(surface()), kSupportTolerance,
                                        lesser(kSupportSteps, iteration_limit));
    return {piece.unframe * found.point, found.bound};
}

}  // namespace sosgeom
