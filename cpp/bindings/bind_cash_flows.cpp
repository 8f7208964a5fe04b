#include <cstdint>
#include <utility>

#include "bindings.hpp"
#include "cdocore/cashflow/cash_flows.hpp"

namespace cdocore::bindings {

namespace {

std::size_t whole(double value) { return static_cast<std::size_t>(value); }

Schedule make_schedule(std::size_t periods, const Doubles& loans, const Doubles& flows,
                       const Doubles& costs) {
    auto rows = from_rows<Schedule::Loan, 3>(loans, [](const double* row) {
        return Schedule::Loan{whole(row[0]), row[1] != 0.0, row[2] != 0.0};
    });
    return {periods, std::move(rows), to_vector(flows), to_vector(costs)};
}

/// `terms` has the fields of DealTerms by name.
Waterfall make_waterfall(const py::dict& terms, const Doubles& notes, const Doubles& rates,
                         const Doubles& loss_factors, std::size_t payments_per_year) {
    const auto count = [&](const char* name) { return terms[name].cast<std::size_t>(); };
    const auto number = [&](const char* name) { return terms[name].cast<double>(); };
    const DealTerms deal{
        count("periods"),           count("recovery_lag"),    count("last_purchase"),
        count("bought_life"),       count("first_call"),      number("senior_fee"),
        number("subordinated_fee"), number("incentive_fee"),  number("hurdle_growth"),
        number("equity"),           number("purchase_price"), number("sale_price"),
        number("negligible")};
    auto rows = from_rows<NoteTerms, 5>(notes, [](const double* row) {
        return NoteTerms{row[0], row[1], row[2], whole(row[3]), row[4] != 0.0};
    });
    return {deal, std::move(rows), to_vector(rates), to_vector(loss_factors), payments_per_year};
}

Doubles simulated(const Portfolio& portfolio, const Sampling& sampling, std::uint64_t first,
                  std::uint64_t end, const Schedule& schedule, const Waterfall& waterfall,
                  Tally* notes, Tally* returns, Tally* loss_rate, std::size_t threads) {
    return to_array(run_released(threads, [&](Execution& execution) {
        return simulate_cash_flows(portfolio, sampling, {first, end}, schedule, waterfall,
                                   {notes, returns, loss_rate}, execution);
    }));
}

} // namespace

void bind_cash_flows(py::module_& module) {
    module.attr("RETURN_SCALE") = return_scale;
    py::class_<Schedule>(module, "Schedule", py::is_final()).def(py::init(&make_schedule));
    py::class_<Waterfall>(module, "Waterfall", py::is_final())
        .def(py::init(&make_waterfall))
        .def("run", [](const Waterfall& waterfall, const Doubles& flows, bool returns) {
            return to_array(waterfall.run(to_vector(flows), returns));
        });
    module.def("simulate_cash_flows", &simulated);
    module.def("path_flows", [](const Portfolio& portfolio, const Sampling& sampling,
                                std::uint64_t path, const Schedule& schedule) {
        return to_array(path_flows(portfolio, sampling, path, schedule));
    });
}

} // namespace cdocore::bindings
