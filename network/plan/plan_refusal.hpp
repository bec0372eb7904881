// Words the refusal of a request that no search could meet: what stood in the way, and what can be built.
#pragma once

#include "network/plan/thorough_search.hpp"

namespace headrace::network {

/// `failed` is what the search for this request saw. Every request that the message names has been planned.
std::string refusal_of(PlanJudge& judge, const Request& request, const SearchResult& failed);

}  // namespace headrace::network
