// Reads the Python values that describe a detector.
#pragma once

#include "bindings/binding.h"
#include "detection/methods.h"

namespace otfsnoma::detection {

// The frame of an otfsnoma.Config.
inline Shape shape_of(const py::object& config) {
    const auto number = [&](const char* name) { return config.attr(name).cast<int>(); };
    const auto guard = config.attr("guard").cast<std::string>();
    require(guard == "cp" || guard == "zp" || guard == "rcp", "guard is unknown");
    return {number("delay_bins"), number("doppler_bins"), number("cp_length"),
            guard == "cp" ? Guard::kCyclic : (guard == "zp" ? Guard::kZeros : Guard::kOnePrefix)};
}

// The users of an otfsnoma.Config.
inline std::vector<Layer> layers_of(const py::object& config) {
    const py::tuple qam = config.attr("qam"), power = config.attr("power");
    require(qam.size() >= 1 && qam.size() <= kMaxUsers, "qam lists too many users, or none");
    std::vector<Layer> layers;
    for (size_t j = 0; j < qam.size(); ++j) {
        const int order = qam[j].cast<int>();
        require(order == 4 || order == 16 || order == 64, "qam must be 4, 16 or 64");
        layers.push_back({int(std::lround(std::sqrt(order))), power[j].cast<float>()});
    }
    return layers;
}

inline Constellation constellation_of(const py::object& config, int user) {
    std::vector<Layer> layers = layers_of(config);
    require(user >= 1 && user <= int(layers.size()), "user is unknown");
    return {std::move(layers), user - 1};
}

// An otfsnoma.detection.methods.Method.
inline Method method_of(const py::object& entry) {
    const auto flag = [&](const char* name) { return entry.attr(name).cast<bool>(); };
    const auto family = entry.attr("family").cast<std::string>();
    require(family == "zones" || family == "sic" || family == "ep", "family is unknown");
    const Method method{family == "zones" ? Family::kZones : (family == "sic" ? Family::kSic : Family::kEp),
                        flag("tracked"),
                        flag("naive"),
                        {flag("plain"), entry.attr("max_steps").cast<int>(), entry.attr("tolerance").cast<float>()},
                        entry.attr("max_rounds").cast<int>()};
    require(method.max_rounds >= 1 && method.solver.max_steps >= 1, "max_rounds and max_steps must be positive");
    return method;
}

}  // namespace otfsnoma::detection
