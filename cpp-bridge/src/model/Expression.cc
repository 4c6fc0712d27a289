// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/Expression.h"

#include "model/Json.h"

// INET defines this as a macro, and OMNeT++'s own sources as a constant.
#undef NaN
#include <common/expression.h>
#include <common/exprnodes.h>
#include <sim/ctemporaryowner.h>

using namespace omnetpp;
using common::expression::ExprNode;
using common::expression::ExprValue;

namespace skewline::json {

namespace {

// OMNeT++ offers no way to the tree.
struct Opened : cDynamicExpression
{
    static const ExprNode *treeOf(const cDynamicExpression& of)
    {
        return (of.*&Opened::expression)->getExpressionTree();
    }
};

// Where the names of an expression are looked up. A deferred one has no component.
struct Scope
{
    cComponent *component;
    const std::set<const cPar *>& altered;
    int depth;
};

} // namespace

static std::string describeParameter(const cPar& parameter, const Scope& outer);

static std::string opaque(const std::string& name)
{
    return object({{"kind", string("opaque")}, {"name", string(name)}});
}

static ExprValue evaluate(const ExprNode *node, const Scope& scope)
{
    const cTemporaryOwner garbage(cTemporaryOwner::DestructorMode::DISPOSE);
    cExpression::Context component(scope.component, nullptr);
    common::expression::Context context;
    context.simContext = &component;
    // A name that OMNeT++ does not know is looked up in this, and so ends in an error.
    const common::Expression withoutResolvers;
    context.expression = &withoutResolvers;
    return node->tryEvaluate(&context);
}

// One draw, and what one of its unit is worth. A part may fail alone, as the branch that a condition guards.
static void addValue(Fields& fields, const ExprNode *node, const Scope& scope)
{
    try {
        const ExprValue result = evaluate(node, scope);
        if (result.getType() == ExprValue::STRING)
            fields.emplace_back("value", string(result.stringValue()));
        else if (result.getType() == ExprValue::BOOL)
            fields.emplace_back("value", value(result.boolValue()));
        else if (result.isNumeric()) {
            const double raw = result.getType() == ExprValue::INT ? double(result.intValue()) : result.doubleValue();
            fields.emplace_back("value", value(cValue(raw, result.getUnit())));
            fields.emplace_back("unit", value(cValue(1.0, result.getUnit())));
        }
    }
    catch (const std::exception&) {
        return;
    }
}

// A reference is named as `parent.app[*].sendInterval`, with the index as its child.
static const cPar& referredTo(const ExprNode *node, const Scope& scope)
{
    const std::vector<std::string> steps = opp_split(node->getName(), ".");
    cComponent *owner = scope.component;
    for (auto step = steps.begin(); step + 1 != steps.end() && owner != nullptr; ++step)
        if (*step == "parent")
            owner = owner->getParentModule();
        else if (*step != "this") {
            const auto index = node->getChildren();
            const int position = index.empty() ? -1 : static_cast<int>(evaluate(index[0], scope).intValue());
            owner = check_and_cast<cModule *>(owner)->getSubmodule(step->substr(0, step->find('[')).c_str(), position);
        }
    if (owner == nullptr)
        throw cRuntimeError("The reference leads nowhere");
    return owner->par(steps.back().c_str());
}

static std::string describeNode(const ExprNode *node, const Scope& outer)
{
    // The reader's parser has a limit too.
    constexpr int deepest = 48;
    if (outer.depth > deepest)
        return opaque(node->getName());
    const Scope scope{outer.component, outer.altered, outer.depth + 1};
    const std::string type = opp_typename(typeid(*node));
    const std::string kind = type.substr(type.rfind(':') + 1);
    std::vector<std::string> operands;
    for (const ExprNode *child : node->getChildren())
        operands.push_back(describeNode(child, scope));
    if (opp_stringendswith(kind.c_str(), "Parameter"))
        try {
            operands.push_back(describeParameter(referredTo(node, scope), scope));
        }
        catch (const std::exception&) {
            return opaque(node->getName());
        }
    Fields fields = {{"kind", string(kind)}, {"name", string(node->getName())}, {"operands", array(operands)}};
    if (scope.component != nullptr || kind == "ConstantNode")
        addValue(fields, node, scope);
    return object(fields);
}

static std::string describeParameter(const cPar& parameter, const Scope& outer)
{
    if (outer.depth > 0 && outer.altered.count(&parameter) > 0)
        return opaque(parameter.getFullPath());
    if (!parameter.isExpression())
        return object({{"kind", string("ConstantNode")}, {"value", value(parameter.getValue())}});
    const auto *tree = dynamic_cast<const cDynamicExpression *>(parameter.getExpression());
    if (tree == nullptr)
        return opaque(parameter.getFullPath());
    return describeNode(Opened::treeOf(*tree), {parameter.getEvaluationContext(), outer.altered, outer.depth});
}

std::string expression(const cPar& parameter, const std::set<const cPar *>& altered)
{
    return describeParameter(parameter, {nullptr, altered, 0});
}

std::string expression(const cDynamicExpression& deferred)
{
    return describeNode(Opened::treeOf(deferred), {nullptr, {}, 0});
}

} // namespace skewline::json
