#include "qr/dissection.hpp"

#include <algorithm>
#include <iterator>
#include <limits>
#include <numeric>
#include <utility>

#include "qr/parallel.hpp"

namespace cutspline {
namespace {

struct Range {
    int begin;
    int end;
    int size() const { return end - begin; }
};

struct Subtree {
    Front root;
    std::vector<Subtree> children;
};

// What a front costs, in flops. The constant and linear terms are the kernels' measured overhead.
double cost(Index rows, Index columns) {
    const auto small = static_cast<double>(std::min(rows, columns));
    const auto large = static_cast<double>(std::max(rows, columns));
    return 2 * small * small * (large - small / 3) + 30 * small * large + 1500 * small + 15000;
}

template <class T>
void append(std::vector<T>& to, const std::vector<T>& from) {
    to.insert(to.end(), from.begin(), from.end());
}

// The columns of two fronts together, without the first few of each.
std::vector<int> unite(const Front& a, int skip_a, const Front& b, int skip_b) {
    std::vector<int> result(a.width() - skip_a + b.width() - skip_b);
    result.erase(std::set_union(a.columns.begin() + skip_a, a.columns.end(),
                                b.columns.begin() + skip_b, b.columns.end(), result.begin()),
                 result.end());
    return result;
}

// The parent of two subtrees. It absorbs children that are not worth a front of their own.
Subtree join(Subtree (&halves)[2], int pivots) {
    const Front& a = halves[0].root;
    const Front& b = halves[1].root;
    Subtree tree;
    Front& front = tree.root;
    front.columns = unite(a, a.pivots, b, b.pivots);
    front.pivots = pivots;
    const bool merge = halves[0].children.empty() && halves[1].children.empty() &&
                       cost(a.rows + b.rows, front.width() + a.pivots + b.pivots) <
                           cost(a.rows, a.width()) + cost(b.rows, b.width()) +
                               0.6 * cost(a.passed_rows() + b.passed_rows(), front.width());
    if (merge) front.columns = unite(a, 0, b, 0);
    for (Subtree& half : halves) {
        const Front& child = half.root;
        if (merge || (child.pivots == 0 && child.rows <= child.width())) {
            front.pivots += child.pivots;
            front.rows += child.rows;
            append(front.inputs, child.inputs);
            append(front.diagonal, child.diagonal);
            std::move(half.children.begin(), half.children.end(),
                      std::back_inserter(tree.children));
        } else {
            front.rows += child.passed_rows();
            tree.children.push_back(std::move(half));
        }
    }
    return tree;
}

int flatten(Subtree& tree, std::vector<Front>& fronts) {
    const auto first = static_cast<int>(fronts.size());
    for (Subtree& child : tree.children) tree.root.children.push_back(flatten(child, fronts));
    const auto index = static_cast<int>(fronts.size());
    tree.root.descendants = index - first;
    fronts.push_back(std::move(tree.root));
    return index;
}

// A site is a distinct centre. A cut across an axis separates exactly those columns whose extreme
// sites on that axis lie on different sides, so one sweep counts the separators of all cuts.
class Dissector {
public:
    Dissector(std::vector<Input>& inputs, int dimension, EliminationTree& tree)
        : inputs_(inputs), order_(tree.order), position_(tree.position), axes_(dimension) {
        find_sites();
        for (int a = 0; a < dimension; ++a) measure_axis(a);
    }

    int sites() const { return static_cast<int>(site_start_.size()) - 1; }
    bool is_used(int column) const { return axes_[0].extent[column].first >= 0; }

    // `columns` is the part of the order that only these sites touch.
    Subtree build(Range sites, Range columns, int threads) {
        if (sites.size() == 1) return leaf(axes_[0].sites[sites.begin], columns);
        const auto [cut_axis, middle] = best_cut(sites, columns);
        const Axis& axis = axes_[cut_axis];
        const auto is_left = [&axis, cut = middle](int site) { return axis.rank[site] < cut; };
        for (Axis& other : axes_) {
            partition(other.sites, sites, other.crossings, is_left);
        }
        const int left_end = partition(order_, columns, scratch_, [&](int column) {
            return is_left(axis.extent[column].second);
        });
        const int right_end = partition(order_, {left_end, columns.end}, scratch_, [&](int column) {
            return !is_left(axis.extent[column].first);
        });
        place({right_end, columns.end});

        const Range half_sites[2] = {{sites.begin, middle}, {middle, sites.end}};
        const Range half_columns[2] = {{columns.begin, left_end}, {left_end, right_end}};
        Subtree halves[2];
        parallel_for(2, threads, [&](Index begin, Index end) {
            for (Index h = begin; h < end; ++h) {
                halves[h] = build(half_sites[h], half_columns[h], (threads + 1) / 2);
            }
        });
        return join(halves, columns.end - right_end);
    }

    void place(Range columns) {
        for (int k = columns.begin; k < columns.end; ++k) position_[order_[k]] = k;
    }

private:
    struct Axis {
        std::vector<int> sites;                   // sorted within each subtree
        std::vector<double> coordinate;           // of each site
        std::vector<int> rank;                    // where each site is in `sites`
        std::vector<int> crossings;               // scratch, parallel to `sites`
        std::vector<std::pair<int, int>> extent;  // the first and last site of each column
    };

    // A stable partition that allocates nothing. Returns where the second part begins.
    template <class Predicate>
    static int partition(std::vector<int>& items, Range range, std::vector<int>& scratch,
                         const Predicate& goes_first) {
        int kept = range.begin;
        int moved = range.begin;
        for (int k = range.begin; k < range.end; ++k) {
            const int item = items[k];
            const int first = goes_first(item) ? 1 : 0;
            items[kept] = scratch[moved] = item;
            kept += first;
            moved += 1 - first;
        }
        std::copy(scratch.begin() + range.begin, scratch.begin() + moved, items.begin() + kept);
        return kept;
    }

    void find_sites() {
        const auto precedes = [this](int a, int b) {
            const double* x = inputs_[a].block.center;
            const double* y = inputs_[b].block.center;
            return std::lexicographical_compare(x, x + axes_.size(), y, y + axes_.size());
        };
        const auto count = static_cast<int>(inputs_.size());
        site_inputs_.resize(count);
        std::iota(site_inputs_.begin(), site_inputs_.end(), 0);
        std::stable_sort(site_inputs_.begin(), site_inputs_.end(), precedes);
        for (int k = 0; k < count; ++k) {
            if (k == 0 || precedes(site_inputs_[k - 1], site_inputs_[k])) site_start_.push_back(k);
        }
        site_start_.push_back(count);
    }

    void measure_axis(int a) {
        Axis& axis = axes_[a];
        for (int site = 0; site < sites(); ++site) {
            axis.sites.push_back(site);
            axis.coordinate.push_back(inputs_[site_inputs_[site_start_[site]]].block.center[a]);
        }
        std::stable_sort(axis.sites.begin(), axis.sites.end(),
                         [&](int s, int t) { return axis.coordinate[s] < axis.coordinate[t]; });
        axis.rank.resize(sites());
        axis.crossings.resize(sites());
        axis.extent.assign(unknowns_, {-1, -1});
        for (const int site : axis.sites) {
            for (int k = site_start_[site]; k < site_start_[site + 1]; ++k) {
                for (const int column : inputs_[site_inputs_[k]].block.columns) {
                    if (column >= unknowns_) continue;
                    auto& [first, last] = axis.extent[column];
                    if (first < 0) first = site;
                    last = site;
                }
            }
        }
    }

    // The axis, and the rank of the first site beyond the cut.
    std::pair<int, int> best_cut(Range sites, Range columns) {
        std::pair<int, int> best;
        double best_score = std::numeric_limits<double>::infinity();
        for (int a = 0; a < static_cast<int>(axes_.size()); ++a) {
            Axis& axis = axes_[a];
            const auto steps_at = [&axis](int k) {
                return axis.coordinate[axis.sites[k - 1]] < axis.coordinate[axis.sites[k]];
            };
            int layers = 1;
            for (int k = sites.begin; k < sites.end; ++k) {
                axis.rank[axis.sites[k]] = k;
                axis.crossings[k] = 0;
                if (k > sites.begin && steps_at(k)) ++layers;
            }
            for (int k = columns.begin; k < columns.end; ++k) {
                const auto [first, last] = axis.extent[order_[k]];
                ++axis.crossings[axis.rank[first]];
                --axis.crossings[axis.rank[last]];
            }
            int separator = 0;
            for (int k = sites.begin + 1; k < sites.end; ++k) {
                separator += axis.crossings[k - 1];
                if (!steps_at(k)) continue;
                const double left = k - sites.begin;
                const double right = sites.end - k;
                // Among equal separators, cutting the longer side keeps the halves compact.
                double score = (separator + 1.0 / layers) / (left * right);
                // Lopsided cuts are a last resort, which keeps the tree shallow.
                if (8 * std::min(left, right) < sites.size()) score *= 1e30;
                if (score < best_score) {
                    best_score = score;
                    best = {a, k};
                }
            }
        }
        return best;
    }

    Subtree leaf(int site, Range columns) {
        place(columns);
        Subtree tree;
        Front& front = tree.root;
        front.pivots = columns.size();
        front.inputs.assign(site_inputs_.begin() + site_start_[site],
                            site_inputs_.begin() + site_start_[site + 1]);
        front.columns.reserve(inputs_[front.inputs[0]].block.columns.size);
        for (const int index : front.inputs) {
            Input& input = inputs_[index];
            front.rows += input.block.rows;
            input.lead = unknowns_;
            for (const int column : input.block.columns) {
                if (column >= unknowns_) continue;
                front.columns.push_back(position_[column]);
                input.lead = std::min(input.lead, position_[column]);
            }
        }
        std::sort(front.columns.begin(), front.columns.end());
        front.columns.erase(std::unique(front.columns.begin(), front.columns.end()),
                            front.columns.end());
        for (const int k : front.columns) {
            if (axes_[0].extent[order_[k]].first == site) front.diagonal.push_back({k});
        }
        front.rows += static_cast<Index>(front.diagonal.size());
        return tree;
    }

    std::vector<Input>& inputs_;
    std::vector<int>& order_;
    std::vector<int>& position_;
    int unknowns_ = static_cast<int>(order_.size());
    std::vector<int> scratch_ = std::vector<int>(unknowns_);
    std::vector<Axis> axes_;
    std::vector<int> site_inputs_;
    std::vector<int> site_start_;
};

}  // namespace

EliminationTree dissect(std::vector<Input>& inputs, int unknowns, int dimension, int threads) {
    EliminationTree tree{{}, std::vector<int>(unknowns), std::vector<int>(unknowns)};
    std::iota(tree.order.begin(), tree.order.end(), 0);
    Dissector dissector(inputs, dimension, tree);
    const auto unused =
        std::stable_partition(tree.order.begin(), tree.order.end(),
                              [&](int column) { return dissector.is_used(column); });
    const auto used = static_cast<int>(unused - tree.order.begin());
    if (used > 0) {
        Subtree root = dissector.build({0, dissector.sites()}, {0, used}, threads);
        tree.fronts.reserve(Index{2} * dissector.sites());
        flatten(root, tree.fronts);
    }
    // Columns that only the regularization holds must not widen any other front.
    dissector.place({used, unknowns});
    for (int k = used; k < unknowns; ++k) {
        if ((k - used) % kLane == 0) tree.fronts.emplace_back();
        Front& front = tree.fronts.back();
        front.columns.push_back(k);
        front.diagonal.push_back({k});
        front.rows = ++front.pivots;
    }
    return tree;
}

}  // namespace cutspline
