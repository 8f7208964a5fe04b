// Copulas and portfolios, and what follows from them name by name.
#include <utility>

#include "bindings.hpp"
#include "cdocore/granular/cumulants.hpp"
#include "cdocore/large_pool.hpp"
#include "cdocore/model/marginal.hpp"
#include "cdocore/model/portfolio.hpp"
#include "cdocore/recursion/steepness.hpp"

namespace cdocore::bindings {

namespace {

std::size_t columns(const Doubles& matrix) {
    require(matrix.ndim() == 2, "expected a matrix");
    return static_cast<std::size_t>(matrix.shape(1));
}

Portfolio make_portfolio(const Copula& copula, const Doubles& loadings, const Doubles& residuals,
                         const Sizes& first_loan, const Doubles& thresholds,
                         const Doubles& notionals, const Doubles& loss_rates) {
    auto rates = from_rows<LossGivenDefault, 4>(loss_rates, [](const double* row) {
        return LossGivenDefault{row[0], row[1], row[2], row[3]};
    });
    return {copula,
            columns(loadings),
            to_vector(loadings),
            to_vector(residuals),
            to_vector(first_loan),
            columns(thresholds),
            to_vector(thresholds),
            to_vector(notionals),
            std::move(rates)};
}

void nest(Portfolio& portfolio, const Sizes& pools, const Doubles& holdings) {
    portfolio.nest(to_vector(pools), from_rows<Holding, 6>(holdings, [](const double* row) {
                       return Holding{static_cast<std::size_t>(row[0]),
                                      static_cast<std::size_t>(row[1]),
                                      row[2],
                                      row[3],
                                      row[4],
                                      row[5]};
                   }));
}

/// Each loan's default probability and mean loss rate, as loans x states.
py::tuple conditional(const Portfolio& portfolio, const Doubles& scores) {
    const std::size_t count = columns(scores);
    const States states(portfolio.copula(), portfolio.factors(), to_vector(scores), count);
    Doubles probabilities({portfolio.loans(), count});
    Doubles rates({portfolio.loans(), count});
    conditional_means(portfolio, states, probabilities.mutable_data(), rates.mutable_data());
    return py::make_tuple(probabilities, rates);
}

Doubles pool_means(const Portfolio& portfolio, const Doubles& markets, std::size_t threads) {
    const std::vector<double> scores = to_vector(markets);
    return to_array(run_released(
        threads, [&](Execution& execution) { return mean_losses(portfolio, scores, execution); }));
}

py::array pool_cumulants(const Portfolio& portfolio, const Doubles& markets, std::size_t threads) {
    const std::vector<double> scores = to_vector(markets);
    const auto work = [&](Execution& execution) { return cumulants(portfolio, scores, execution); };
    return to_array(run_released(threads, work)).reshape({4, -1});
}

Doubles steep_markets(const Portfolio& portfolio) {
    return to_array(steep_points(portfolio, [&](const std::vector<double>& markets) {
        return States(portfolio.copula(), portfolio.factors(), markets, markets.size());
    }));
}

std::vector<Name> to_names(const Doubles& matrix) {
    return from_rows<Name, 5>(
        matrix, [](const double* row) { return Name{row[0], row[1], row[2], row[3], row[4]}; });
}

Doubles marginals(const Copula& copula, const Doubles& names, std::size_t threads) {
    return to_array(run_released(threads, [&copula, all = to_names(names)](Execution& execution) {
        return default_probabilities(copula, all, execution);
    }));
}

Doubles locations(const Copula& copula, const Doubles& names, const Doubles& means,
                  const Doubles& slopes, std::size_t threads) {
    const std::vector<Name> all = to_names(names);
    const std::vector<double> mean = to_vector(means);
    const std::vector<double> slope = to_vector(slopes);
    return to_array(run_released(threads, [&](Execution& execution) {
        return loss_locations(copula, all, mean, slope, execution);
    }));
}

} // namespace

void bind_model(py::module_& module) {
    py::class_<Table>(module, "Table", py::is_final())
        .def(py::init([](const Doubles& coefficients, double reach) {
            return Table(to_vector(coefficients), reach);
        }));
    py::class_<Copula>(module, "Copula", py::is_final())
        .def(py::init<Table, Table, Table, Table, Table, double>());
    py::class_<Portfolio>(module, "Portfolio", py::is_final())
        .def(py::init(&make_portfolio))
        .def_property_readonly("dimensions", &Portfolio::dimensions)
        .def("nest", &nest)
        .def(
            "add_homogeneous_groups",
            [](Portfolio& portfolio, const Portfolio& kinds, const Sizes& sizes) {
                portfolio.add_homogeneous_groups(kinds, to_vector(sizes));
            },
            py::kw_only(), py::arg("kinds"), py::arg("sizes"))
        .def("conditional", &conditional)
        .def("mean_losses", &pool_means)
        .def("cumulants", &pool_cumulants)
        .def("steep_markets", &steep_markets);
    module.def("default_probabilities", &marginals);
    module.def("loss_locations", &locations);
}

} // namespace cdocore::bindings
