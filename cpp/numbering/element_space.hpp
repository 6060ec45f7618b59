// Elements on a cut: which corners each one takes, its rule, and its functions.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "assembly/element_points.hpp"
#include "numbering/agglomerates.hpp"
#include "qr/interrupt.hpp"
#include "rules/line_rule.hpp"

namespace cutspline {

struct SingularPoint {
    Singularity singularity;  // a negative exponent marks a hole, which has no branch cut
    double importance;
    std::shared_ptr<const Corner> near;  // for elements that are close to it
    std::shared_ptr<const Corner> far;   // the leading terms alone
};

class ElementSpace {
public:
    // `degrees` has one for each node of the grid. Elements that `earlier` has too are shared.
    ElementSpace(std::shared_ptr<const Cut> given, const std::vector<std::int64_t>& degrees,
                 const std::vector<SingularPoint>& singular, double digits, int extra,
                 const ElementSpace* earlier, int threads, Interrupt& interrupt);

    // On a piece of the boundary. `beyond` is the space on its other side, `shift` away, or null.
    void add_boundary(std::int64_t owner, const Piece& piece, std::int64_t element,
                      const ElementSpace* beyond, Point shift, LineRule& result) const;
    LineRule inner_faces() const;  // its owners are numbers in agglomerates.faces

    std::shared_ptr<const Cut> cut;
    Agglomerates agglomerates;
    std::shared_ptr<Elements> elements = std::make_shared<Elements>();
    // Of each element, in order: a singular point's number, plus their count if it is far.
    std::vector<std::vector<std::int64_t>> corners;
    std::vector<bool> neglected;  // whether an element that the point touches has not taken it
    AreaRule rule;
    std::vector<std::int64_t> rule_pieces;  // each point's element of the cut

private:
    LineRule outline(Index element, const std::vector<std::size_t>& pieces,
                     const std::vector<std::size_t>& faces) const;
    std::vector<Index> models(const std::vector<int>& degrees) const;
    void enrich(const std::vector<SingularPoint>& singular);

    std::vector<Integrand> integrands_;
    std::vector<std::size_t> digests_;  // of all that each element was made from
};

}  // namespace cutspline
