// TMVA's XML for its BDT method. It gives "response", as TMVA's Reader does, and under gradient boosting first
// "sum_of_leaves", from which that follows.
#include <charconv>
#include <pugixml.hpp>

#include "datasets/names.hpp"
#include "network/import/trees/tree_builder.hpp"
#include "network/import/trees/tree_files.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

std::string_view without_blanks(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

double xml_number(const pugi::xml_node& node, const char* name) {
  std::string_view text = without_blanks(node.attribute(name).value());
  if (text.starts_with('+')) text.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size())
    fail("'{}' of a {} must be a number", name, node.name());
  return number;
}

/// What a leaf adds to its score: one of its attributes, times a weight.
struct LeafRule {
  const char* attribute;
  double weight;
};

void add_tmva_tree(TreeBuilder& builder, long long score, const pugi::xml_node& tree, LeafRule rule) {
  std::vector<pugi::xml_node> nodes{tree.child("Node")};
  builder.add(score, 0, [&](long long number) -> FileNode {
    const pugi::xml_node node = nodes[number];
    if (node.empty()) fail("a tree lacks a node");
    if (xml_number(node, "nType") != 0)
      return {.value = rule.weight * static_cast<float>(xml_number(node, rule.attribute))};
    if (node.attribute("NCoef").as_int() != 0) fail("a split is a Fisher cut, which is not supported");
    const bool right_is_above = xml_number(node, "cType") != 0;
    nodes.push_back(node.find_child_by_attribute("Node", "pos", right_is_above ? "r" : "l"));
    nodes.push_back(node.find_child_by_attribute("Node", "pos", right_is_above ? "l" : "r"));
    return {FileNode::Test::AtLeast, static_cast<float>(xml_number(node, "Cut")),
            as_size(xml_number(node, "IVar"), "'IVar'"), std::ssize(nodes) - 2, std::ssize(nodes) - 1};
  });
}

class TmvaMethod {
 public:
  explicit TmvaMethod(const pugi::xml_node& setup) : setup_(setup) {
    const std::string method = setup.attribute("Method").value();
    if (setup.empty()) fail("is XML, but not a TMVA model");
    if (!method.starts_with("BDT::"))
      fail("TMVA's method {} is not supported; only BDT is", datasets::quoted_excerpt(method));
    if (setup.child("Transformations").attribute("NTransformations").as_int() != 0)
      fail("it transforms its variables, which is not supported; train with VarTransform=None");
    if (is_set("DoPreselection", false)) fail("DoPreselection is not supported");
    for (const pugi::xml_node& tree : setup.child("Weights").children("BinaryTree")) trees_.push_back(tree);
    if (trees_.empty() || xml_number(setup.child("Weights"), "NTrees") != static_cast<double>(trees_.size()))
      fail("it has {} trees, which is not its 'NTrees'", trees_.size());
    if (task_ != "Classification" && task_ != "Regression" && task_ != "Multiclass")
      fail("AnalysisType {} is not supported", datasets::quoted_excerpt(task_));
    if (boost_ != "Grad" && (task_ == "Multiclass" || boost_ == "AdaBoostR2"))
      fail("BoostType {} is not supported for {}", datasets::quoted_excerpt(boost_), task_);
  }

  void import_into(NetBuilder& net) const {
    const Tensor x = net.input("x", {as_size(xml_number(setup_.child("Variables"), "NVar"), "'NVar'", 1)});
    net.begin({"trees", "TMVA"});
    const Tensor sum = net.forest(x, boost_ == "Grad" ? summed() : averaged());
    if (boost_ != "Grad" || task_ == "Regression") return net.output("response", sum);
    net.begin({"response", "TMVA"});
    const Tensor response = task_ == "Multiclass" ? net.softmax(sum, {1}) : net.activate(sum, {Function::Tanh});
    net.output("sum_of_leaves", sum);
    net.output("response", response);
  }

 private:
  std::string option(const char* name) const {
    return std::string(
        without_blanks(setup_.child("Options").find_child_by_attribute("Option", "name", name).child_value()));
  }
  bool is_set(const char* name, bool otherwise) const {
    const std::string value = lower_case(option(name));
    return value.empty() ? otherwise : value == "true" || value == "t" || value == "1";
  }

  /// Trees say for themselves whether they regress, under a name that older files spell otherwise.
  const char* leaf_attribute(bool takes_class) const {
    const pugi::xml_node weights = setup_.child("Weights");
    const bool regresses =
        xml_number(weights, weights.attribute("AnalysisType").empty() ? "TreeType" : "AnalysisType") == 1;
    return regresses ? "res" : takes_class ? "nType" : "purity";
  }

  /// Classes take their trees in turn. A regression keeps its starting value as its first tree's weight.
  kernels::Trees summed() const {
    const int scores =
        task_ == "Multiclass" ? as_size(xml_number(setup_.child("Classes"), "NClass"), "'NClass'", 1) : 1;
    TreeBuilder builder(
        std::vector<double>(scores, task_ == "Regression" ? xml_number(trees_.front(), "boostWeight") : 0));
    for (int tree = 0; tree < std::ssize(trees_); ++tree)
      add_tmva_tree(builder, tree % scores, trees_[tree], {leaf_attribute(false), 1});
    return std::move(builder).finish();
  }

  kernels::Trees averaged() const {
    double total = 0;
    for (const pugi::xml_node& tree : trees_) total += xml_number(tree, "boostWeight");
    if (!(total > 0)) fail("its trees have no weight");
    const char* const attribute = leaf_attribute(boost_ != "RealAdaBoost" && is_set("UseYesNoLeaf", true));
    TreeBuilder builder({0});
    for (const pugi::xml_node& tree : trees_)
      add_tmva_tree(builder, 0, tree, {attribute, xml_number(tree, "boostWeight") / total});
    return std::move(builder).finish();
  }

  pugi::xml_node setup_;
  std::string task_ = setup_.child("GeneralInfo")
                          .find_child_by_attribute("Info", "name", "AnalysisType")
                          .attribute("value")
                          .as_string("Classification");
  std::string boost_ = option("BoostType");
  std::vector<pugi::xml_node> trees_;
};

}  // namespace

void import_tmva(NetBuilder& net, const std::string& xml) {
  pugi::xml_document document;
  const pugi::xml_parse_result parsed =
      document.load_buffer(xml.data(), xml.size(), pugi::parse_default, pugi::encoding_utf8);
  if (!parsed) fail("is not XML: {} at byte {}", parsed.description(), parsed.offset);
  TmvaMethod(document.child("MethodSetup")).import_into(net);
}

}  // namespace headrace::network
