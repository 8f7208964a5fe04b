#include "bindings.hpp"
#include "cdocore/cashflow/cash_flows.hpp"

namespace cdocore::bindings {

namespace {

Collateral make_collateral(const Array<LoanTerms>& terms, const Array<LoanPeriod>& periods) {
    return run_released(
        1, [&](Execution&) { return Collateral(to_vector(terms), to_vector(periods)); });
}

Doubles scenario_flows(const Collateral& collateral, const Array<LoanScenario>& loans,
                       const Doubles& rates) {
    return to_array(run_released(1, [&](Execution&) {
        return collateral.scenario_flows(to_vector(loans), to_vector(rates));
    }));
}

Doubles first_path_flows(const Collateral& collateral, const PathRun& run) {
    return to_array(path_flows(*run.portfolio, run.sampling, run.paths.first, collateral));
}

Waterfall make_waterfall(const Array<DealTerms>& deal, const Array<NoteTerms>& notes,
                         const Doubles& note_rates, const Doubles& bought_rates) {
    return {to_vector(deal).at(0), to_vector(notes), to_vector(note_rates),
            to_vector(bought_rates)};
}

Doubles run_waterfall(const Waterfall& waterfall, const Doubles& flows, bool returns) {
    return to_array(waterfall.run(to_vector(flows), returns));
}

Doubles simulated(const PathRun& run, const Collateral& collateral, const Waterfall& waterfall,
                  Tally& losses, Tally& misses, Tally* returns, Tally* loss_rate) {
    return to_array(run_released(run.threads, [&](Execution& execution) {
        return simulate_cash_flows(*run.portfolio, run.sampling, run.paths, collateral, waterfall,
                                   {losses, misses, returns, loss_rate}, execution);
    }));
}

} // namespace

void bind_cash_flows(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(LoanTerms, last_period, bought, in_default);
    PYBIND11_NUMPY_DTYPE(LoanPeriod, balance, interest, par_cost, coupon_cost);
    PYBIND11_NUMPY_DTYPE(LoanScenario, default_period, recovery, exposed);
    PYBIND11_NUMPY_DTYPE(NoteTerms, balance, overcollateralization, interest_coverage, loss_factor,
                         rank_end, deferrable);
    PYBIND11_NUMPY_DTYPE(DealTerms, periods, payments_per_year, recovery_lag, last_purchase,
                         bought_life, first_call, senior_fee, subordinated_fee, incentive_fee,
                         hurdle_growth, equity, purchase_price, sale_price, negligible);
    module.attr("LOAN_TERMS") = py::dtype::of<LoanTerms>();
    module.attr("LOAN_PERIOD") = py::dtype::of<LoanPeriod>();
    module.attr("LOAN_SCENARIO") = py::dtype::of<LoanScenario>();
    module.attr("NOTE_TERMS") = py::dtype::of<NoteTerms>();
    module.attr("DEAL_TERMS") = py::dtype::of<DealTerms>();
    module.attr("RETURN_SCALE") = return_scale;
    module.attr("LEDGER_COLUMNS") = py::str(column::names).attr("split")(", ");
    module.attr("NOTE_COLUMNS") = py::str(note_column::names).attr("split")(", ");
    module.attr("VERDICTS") = py::str(verdict::names).attr("split")(", ");
    py::class_<Collateral>(module, "Collateral", py::is_final())
        .def(py::init(&make_collateral), "terms"_a, "periods"_a)
        .def("scenario_flows", &scenario_flows, "loans"_a, "default_rates"_a)
        .def("first_path_flows", &first_path_flows, "run"_a);
    py::class_<Waterfall>(module, "Waterfall", py::is_final())
        .def(py::init(&make_waterfall), "deal"_a, "notes"_a, "note_rates"_a, "bought_rates"_a)
        .def("run", &run_waterfall, "flows"_a, "returns"_a);
    module.def("simulate_cash_flows", &simulated, "run"_a, "collateral"_a, "waterfall"_a,
               "losses"_a, "misses"_a, "returns"_a = nullptr, "loss_rate"_a = nullptr);
}

} // namespace cdocore::bindings
