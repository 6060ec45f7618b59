#include "basis/corner.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace cutspline {
namespace {

using Values = Eigen::Array<double, kChunk, 1>;
constexpr double kPi = 3.141592653589793238;

// The C library's take one number at a time, and would cost more than all the rest of assembly.
void sine_and_cosine(const Values& angle, Values& sine, Values& cosine) {
    constexpr double kRounder = 6755399441055744.0;  // adding it rounds to a whole number
    constexpr double kPiRemainder = 1.2246467991473532e-16;
    for (Index i = 0; i < kChunk; ++i) {
        const double turns = (angle[i] * (0.5 / kPi) + kRounder) - kRounder;
        const double half = ((angle[i] - turns * (2 * kPi)) - turns * (2 * kPiRemainder)) / 2;
        const double square = half * half;
        double s = 1;
        double c = 1;
        for (int k = 22; k > 0; k -= 2) {
            s = 1 - square * s * (1.0 / (k * (k + 1)));
            c = 1 - square * c * (1.0 / (k * (k - 1)));
        }
        s *= half;
        sine[i] = 2 * s * c;
        cosine[i] = (c - s) * (c + s);
    }
}

// A first guess within 0.08, and the series of arcsin for what it misses.
Values argument(const Values& x, const Values& y, const Values& radius) {
    Values angle;
    for (Index i = 0; i < kChunk; ++i) {
        angle[i] = std::copysign(kPi / 2 * (1 - x[i] / (std::abs(x[i]) + std::abs(y[i]))), y[i]);
    }
    Values sine;
    Values cosine;
    sine_and_cosine(angle, sine, cosine);
    for (Index i = 0; i < kChunk; ++i) {
        const double miss = (y[i] * cosine[i] - x[i] * sine[i]) / radius[i];
        double series = 1;
        for (int k = 13; k > 0; k -= 2) {
            series = 1 + miss * miss * series * (static_cast<double>(k * k) / ((k + 1) * (k + 2)));
        }
        angle[i] += miss * series;
    }
    return angle;
}

}  // namespace

Index Corner::count(int degree) const {
    return std::count_if(terms.begin(), terms.end(),
                         [degree](const CornerTerm& term) { return term.grade <= degree; });
}

void Corner::tabulate(const Chunk& x, const Chunk& y, int degree, double* values, double* dx,
                      double* dy) const {
    // Keeps a point on the corner itself finite, and within the wedge.
    constexpr double kNudge = 1e-17;
    Values re;
    Values im;
    for (Index i = 0; i < kChunk; ++i) {
        re[i] = frame[0] * (x[i] - at.real()) + frame[1] * (y[i] - at.imag()) + kNudge;
        im[i] = frame[2] * (x[i] - at.real()) + frame[3] * (y[i] - at.imag());
    }
    const Values square = re * re + im * im;
    const Values inverse = square.inverse();
    const Values log_radius = 0.5 * square.log();
    const Values angle = argument(re, im, square.sqrt());
    Values power_re;
    Values power_im;
    const Index used = count(degree);
    for (Index k = 0; k < used; ++k) {
        const CornerTerm& term = terms[k];
        if (k == 0 || term.exponent != terms[k - 1].exponent) {
            sine_and_cosine(term.exponent * angle, power_im, power_re);
            const Values size = (term.exponent * log_radius).exp();
            power_re *= size;
            power_im *= size;
        }
        const double c = term.phase.real();
        const double s = term.phase.imag();
        const double with_log = term.logarithmic ? 1 : 0;
        const double with_square = term.radial >= 2 ? 1 : 0;
        const double with_fourth = term.radial >= 4 ? 1 : 0;
        Values value;
        Values along;
        Values across;
        for (Index i = 0; i < kChunk; ++i) {
            const double factor = (with_square * square[i] + (1 - with_square)) *
                                  (with_fourth * square[i] + (1 - with_fourth));
            const double p_re = factor * (c * power_re[i] - s * power_im[i]);
            const double p_im = factor * (s * power_re[i] + c * power_im[i]);
            const double l_re = with_log * log_radius[i] + (1 - with_log);
            const double l_im = with_log * angle[i];
            value[i] = p_re * l_re - p_im * l_im;
            // r times the derivative along the radius, and the derivative by the angle.
            const double outward = (term.exponent + term.radial) * value[i] + with_log * p_re;
            const double around = -term.exponent * (p_re * l_im + p_im * l_re) - with_log * p_im;
            along[i] = (outward * re[i] - around * im[i]) * inverse[i];
            across[i] = (outward * im[i] + around * re[i]) * inverse[i];
        }
        Values::Map(values + k * kChunk) = value;
        if (dx != nullptr) {
            Values::Map(dx + k * kChunk) = frame[0] * along + frame[2] * across;
            Values::Map(dy + k * kChunk) = frame[1] * along + frame[3] * across;
        }
    }
}

}  // namespace cutspline
