#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

#include "cdocore/numerics/kernels.hpp"

namespace cdocore {

namespace baseline {
extern const Kernels table;
}
#ifdef CDOCORE_X86_KERNELS
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}
#endif

namespace {

std::vector<const Kernels*> detect() {
    std::vector<const Kernels*> tables{&baseline::table};
#ifdef CDOCORE_X86_KERNELS
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2")) {
        tables.push_back(&avx2::table);
    }
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
        tables.push_back(&avx512::table);
    }
#endif
    return tables;
}

const Kernels& choose() {
    const std::vector<const Kernels*> tables = detect();
    const char* variable = std::getenv("CDOCORE_ISA");
    const std::string wanted = variable == nullptr ? "" : variable;
    if (wanted.empty()) {
        return *tables.back();
    }
    std::string offered;
    for (const Kernels* table : tables) {
        if (wanted == table->name) {
            return *table;
        }
        offered += (offered.empty() ? "" : ", ") + std::string(table->name);
    }
    throw std::invalid_argument("CDOCORE_ISA is '" + wanted + "', but this processor offers " +
                                offered);
}

} // namespace

const Kernels& kernels() {
    static const Kernels& chosen = choose();
    return chosen;
}

const Kernels* supported_kernels(std::size_t i) {
    const std::vector<const Kernels*> tables = detect();
    return i < tables.size() ? tables[i] : nullptr;
}

} // namespace cdocore
