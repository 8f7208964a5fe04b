#include <cstdint>

#include "bindings.hpp"
#include "cdocore/cashflow/cash_flows.hpp"

namespace cdocore::bindings {

namespace {

/// Fills structs from a dict that has a number or an array under the name of each of their fields.
/// There is one struct for each entry of the first field. A missing name raises KeyError.
template <typename Record> std::vector<Record> from_fields(const py::dict& fields) {
    const py::tuple names = py::dtype::of<Record>().attr("names");
    const py::array first(py::object{fields[names[0]]});
    std::vector<Record> records(static_cast<std::size_t>(first.size()));
    const Array<Record> view({first.shape(), first.shape() + first.ndim()}, records.data(),
                             py::none());
    for (const py::handle name : names) {
        view[name] = fields[name];
    }
    return records;
}

Collateral make_collateral(const py::dict& loans) {
    return {from_fields<LoanTerms>(loans), from_fields<LoanPeriod>(loans)};
}

Doubles scenario_flows(const Collateral& collateral, const py::dict& loans, const Doubles& rates) {
    return to_array(collateral.scenario_flows(from_fields<LoanScenario>(loans), to_vector(rates)));
}

Doubles one_path_flows(const Collateral& collateral, const Portfolio& portfolio,
                       const Sampling& sampling, std::uint64_t path) {
    return to_array(path_flows(portfolio, sampling, path, collateral));
}

Waterfall make_waterfall(const py::dict& deal, const py::dict& notes, const Doubles& note_rates,
                         const Doubles& bought_rates) {
    return {from_fields<DealTerms>(deal).at(0), from_fields<NoteTerms>(notes),
            to_vector(note_rates), to_vector(bought_rates)};
}

Doubles run_waterfall(const Waterfall& waterfall, const Doubles& flows, bool returns) {
    return to_array(waterfall.run(to_vector(flows), returns));
}

Doubles simulated(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
                  std::uint64_t end, const Collateral& collateral, const Waterfall& waterfall,
                  Tally& losses, Tally& misses, Tally* returns, Tally* loss_rate,
                  std::size_t threads) {
    return to_array(run_released(threads, [&](Execution& execution) {
        return simulate_cash_flows(portfolio, sampling, {first, end}, collateral, waterfall,
                                   {losses, misses, returns, loss_rate}, execution);
    }));
}

} // namespace

void bind_cash_flows(py::module_& module) {
    using namespace py::literals;
    PYBIND11_NUMPY_DTYPE(LoanTerms, last_period, bought, in_default);
    PYBIND11_NUMPY_DTYPE(LoanPeriod, balance, interest, par_cost, coupon_cost);
    PYBIND11_NUMPY_DTYPE(LoanScenario, default_period, recovery, exposed);
    PYBIND11_NUMPY_DTYPE(NoteTerms, balance, overcollateralization, interest_coverage, loss_factor,
                         rank_end, deferrable);
    PYBIND11_NUMPY_DTYPE(DealTerms, periods, payments_per_year, recovery_lag, last_purchase,
                         bought_life, first_call, senior_fee, subordinated_fee, incentive_fee,
                         hurdle_growth, equity, purchase_price, sale_price, negligible);
    module.attr("RETURN_SCALE") = return_scale;
    module.attr("LEDGER_COLUMNS") = py::str(column::names).attr("split")(", ");
    module.attr("NOTE_COLUMNS") = py::str(note_column::names).attr("split")(", ");
    module.attr("VERDICTS") = py::str(verdict::names).attr("split")(", ");
    py::class_<Collateral>(module, "Collateral", py::is_final())
        .def(py::init(&make_collateral), "loans"_a)
        .def("scenario_flows", &scenario_flows, "loans"_a, "default_rates"_a)
        .def("path_flows", &one_path_flows, "portfolio"_a, "sampling"_a, "path"_a);
    py::class_<Waterfall>(module, "Waterfall", py::is_final())
        .def(py::init(&make_waterfall), "deal"_a, "notes"_a, "note_rates"_a, "bought_rates"_a)
        .def("run", &run_waterfall, "flows"_a, "returns"_a);
    module.def("simulate_cash_flows", &simulated, "portfolio"_a, "sampling"_a, "first"_a, "end"_a,
               "collateral"_a, "waterfall"_a, "losses"_a, "misses"_a, "returns"_a = nullptr,
               "loss_rate"_a = nullptr, "threads"_a = 0);
}

} // namespace cdocore::bindings
