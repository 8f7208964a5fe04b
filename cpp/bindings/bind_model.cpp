// Copulas and portfolios, and what follows from them name by name.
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
                         const Doubles& notionals, const Array<LossGivenDefault>& rates) {
    Portfolio portfolio(copula, columns(loadings), to_vector(loadings), to_vector(residuals),
                        to_vector(first_loan), columns(thresholds), to_vector(thresholds),
                        to_vector(notionals), to_vector(rates));
    return portfolio;
}

void nest(Portfolio& portfolio, const Sizes& pool_of_loan, const Array<Holding>& holdings) {
    portfolio.nest(to_vector(pool_of_loan), to_vector(holdings));
}

void add_homogeneous_groups(Portfolio& portfolio, const Portfolio& kinds, const Sizes& sizes) {
    portfolio.add_homogeneous_groups(kinds, to_vector(sizes));
}

/// Each loan's default probability and mean loss rate, as loans x states.
py::dict conditional(const Portfolio& portfolio, const Doubles& scores) {
    const std::size_t count = columns(scores);
    const States states(portfolio.copula(), portfolio.factors(), to_vector(scores), count);
    Doubles probabilities({portfolio.loans(), count});
    Doubles rates({portfolio.loans(), count});
    conditional_means(portfolio, states, probabilities.mutable_data(), rates.mutable_data());
    return py::dict("probability"_a = probabilities, "loss_rate"_a = rates);
}

/// Runs a function of a portfolio and some markets without the GIL.
template <auto Function>
py::array by_market(const Portfolio& portfolio, const Doubles& markets, std::size_t threads) {
    return to_array(run_released(threads, [&, scores = to_vector(markets)](Execution& execution) {
        return Function(portfolio, scores, execution);
    }));
}

Doubles steep_markets(const Portfolio& portfolio) {
    return to_array(steep_points(portfolio, [&](const std::vector<double>& markets) {
        return States(portfolio.copula(), portfolio.factors(), markets, markets.size());
    }));
}

Doubles marginals(const Copula& copula, const Array<Name>& names, std::size_t threads) {
    return to_array(run_released(threads, [&copula, all = to_vector(names)](Execution& execution) {
        return default_probabilities(copula, all, execution);
    }));
}

Doubles locations(const Copula& copula, const Array<Name>& names, const Doubles& means,
                  const Doubles& slopes, std::size_t threads) {
    const std::vector<Name> all = to_vector(names);
    const std::vector<double> mean = to_vector(means);
    const std::vector<double> slope = to_vector(slopes);
    return to_array(run_released(threads, [&](Execution& execution) {
        return loss_locations(copula, all, mean, slope, execution);
    }));
}

Table make_table(const Doubles& terms, double reach) { return {to_vector(terms), reach}; }

} // namespace

void bind_model(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(LossGivenDefault, mean, location, slope, concentration);
    PYBIND11_NUMPY_DTYPE(Holding, pool, output, attachment, untouched, width, weight);
    PYBIND11_NUMPY_DTYPE(Name, threshold, market_loading, other_loading, residual, pivot);
    PYBIND11_NUMPY_DTYPE(Cumulants, mean, variance, third, defaults);
    module.attr("LOSS_GIVEN_DEFAULT") = py::dtype::of<LossGivenDefault>();
    module.attr("HOLDING") = py::dtype::of<Holding>();
    module.attr("NAME") = py::dtype::of<Name>();

    py::class_<Table>(module, "Table", py::is_final())
        .def(py::init(&make_table), "coefficients"_a, "reach"_a);
    py::class_<Copula>(module, "Copula", py::is_final())
        .def(py::init<Table, Table, Table, Table, Table, double>(), "market"_a = Table(),
             "link"_a = Table(), "inverse_link"_a = Table(), "log_scale"_a = Table(),
             "log_chi"_a = Table(), "market_offset"_a = 0.0);
    py::class_<Portfolio>(module, "Portfolio", py::is_final())
        .def(py::init(&make_portfolio), "copula"_a, "loadings"_a, "residuals"_a, "first_loan"_a,
             "thresholds"_a, "notionals"_a, "loss_given_default"_a)
        .def_property_readonly("dimensions", &Portfolio::dimensions)
        .def("nest", &nest, "pool_of_loan"_a, "holdings"_a)
        .def("add_homogeneous_groups", &add_homogeneous_groups, "kinds"_a, "sizes"_a)
        .def("conditional", &conditional, "scores"_a)
        .def("mean_losses", &by_market<mean_losses>, "markets"_a, "threads"_a)
        .def("cumulants", &by_market<cumulants>, "markets"_a, "threads"_a)
        .def("steep_markets", &steep_markets);
    module.def("default_probabilities", &marginals, "copula"_a, "names"_a, "threads"_a);
    module.def("loss_locations", &locations, "copula"_a, "names"_a, "means"_a, "slopes"_a,
               "threads"_a);
}

} // namespace cdocore::bindings
