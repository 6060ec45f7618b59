// Eight doubles in as few vector registers as the instruction set allows.
#pragma once

#include <Eigen/Core>
#include <cstddef>

namespace cutspline {

using Index = std::ptrdiff_t;
using Packet = Eigen::internal::packet_traits<double>::type;

constexpr int kLane = 8;
constexpr int kPacket = Eigen::internal::packet_traits<double>::size;

EIGEN_ALWAYS_INLINE Packet broadcast(double x) { return Eigen::internal::pset1<Packet>(x); }

struct Lane {
    static constexpr int kParts = kLane / kPacket;
    Packet part[kParts];

    static EIGEN_ALWAYS_INLINE Lane zero() {
        Lane result;
        for (auto& p : result.part) p = broadcast(0.0);
        return result;
    }
    static EIGEN_ALWAYS_INLINE Lane load(const double* from) {
        Lane result;
        for (Index i = 0; i < kParts; ++i) {
            result.part[i] = Eigen::internal::ploadu<Packet>(from + i * kPacket);
        }
        return result;
    }
    EIGEN_ALWAYS_INLINE void store(double* to) const {
        for (Index i = 0; i < kParts; ++i) Eigen::internal::pstoreu(to + i * kPacket, part[i]);
    }
    // this += factor * other
    EIGEN_ALWAYS_INLINE void add(const Packet& factor, const Lane& other) {
        for (int i = 0; i < kParts; ++i) {
            part[i] = Eigen::internal::pmadd(factor, other.part[i], part[i]);
        }
    }
    EIGEN_ALWAYS_INLINE void add(const Lane& factors, const Lane& other) {
        for (int i = 0; i < kParts; ++i) {
            part[i] = Eigen::internal::pmadd(factors.part[i], other.part[i], part[i]);
        }
    }
    EIGEN_ALWAYS_INLINE Lane operator+(const Lane& other) const {
        Lane result;
        for (int i = 0; i < kParts; ++i) {
            result.part[i] = Eigen::internal::padd(part[i], other.part[i]);
        }
        return result;
    }
    EIGEN_ALWAYS_INLINE Lane operator*(const Lane& other) const {
        Lane result;
        for (int i = 0; i < kParts; ++i) {
            result.part[i] = Eigen::internal::pmul(part[i], other.part[i]);
        }
        return result;
    }
    EIGEN_ALWAYS_INLINE Lane operator*(double factor) const {
        Lane result;
        for (int i = 0; i < kParts; ++i) {
            result.part[i] = Eigen::internal::pmul(part[i], broadcast(factor));
        }
        return result;
    }
    EIGEN_ALWAYS_INLINE double total() const {
        Packet sum = part[0];
        for (int i = 1; i < kParts; ++i) sum = Eigen::internal::padd(sum, part[i]);
        return Eigen::internal::predux(sum);
    }
    EIGEN_ALWAYS_INLINE double dot(const Lane& other) const {
        Packet sum = Eigen::internal::pmul(part[0], other.part[0]);
        for (int i = 1; i < kParts; ++i) sum = Eigen::internal::pmadd(part[i], other.part[i], sum);
        return Eigen::internal::predux(sum);
    }
};

}  // namespace cutspline
