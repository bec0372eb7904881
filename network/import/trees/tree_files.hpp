// The importers of files that hold nothing but a tree ensemble. Each has one input, "x", with a row of features.
#pragma once

#include <nlohmann/json.hpp>

#include "network/import/net_builder.hpp"

namespace headrace::network {

bool is_conifer(const nlohmann::json& model);
void import_conifer(NetBuilder& net, const nlohmann::json& model);

bool is_xgboost(const nlohmann::json& model);
void import_xgboost(NetBuilder& net, const nlohmann::json& model);

/// Whether a file that starts so has XGBoost's binary format from before JSON.
bool is_xgboost_binary(std::string_view head);
/// What the same model's JSON would hold, as far as import_xgboost() reads it.
nlohmann::json xgboost_binary_as_json(std::string_view bytes);

void import_tmva(NetBuilder& net, const std::string& xml);

}  // namespace headrace::network
