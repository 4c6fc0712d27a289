// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/Json.h"

#include "model/Expression.h"

#include <cmath>

using namespace omnetpp;

namespace skewline::json {

std::string string(const std::string& text)
{
    std::string quoted = "\"";
    for (const char character : text)
        if (character == '"' || character == '\\' || static_cast<unsigned char>(character) < ' ')
            quoted += opp_stringf("\\u%04x", character);
        else
            quoted += character;
    return quoted + '"';
}

std::string number(double value)
{
    const std::string text = opp_stringf("%.17g", value);
    return std::isfinite(value) ? text : string(text);
}

std::string array(const std::vector<std::string>& items)
{
    std::string text = "[";
    for (const std::string& item : items)
        text.append(text.size() > 1 ? "," : "").append(item);
    return text + ']';
}

std::string object(const Fields& fields)
{
    std::string text = "{";
    for (const auto& [key, field] : fields)
        text.append(text.size() > 1 ? "," : "").append(string(key)).append(":").append(field);
    return text + '}';
}

static const char *baseUnitOf(const char *unit)
{
    // Finding it takes exceptions, which are slow.
    static thread_local std::map<std::string, const char *> known;
    const auto [entry, isNew] = known.try_emplace(unit, nullptr);
    for (const char *base : {"s", "b", "bps", "ppm"})
        try {
            if (isNew && entry->second == nullptr && cValue::convertUnit(1, unit, base) > 0)
                entry->second = base;
        }
        catch (const std::exception&) {
            continue;
        }
    return entry->second != nullptr ? entry->second : unit;
}

static std::string element(const cXMLElement *xml)
{
    Fields attributes;
    for (const auto& [name, text] : xml->getAttributes())
        attributes.emplace_back(name, string(text));
    std::vector<std::string> children;
    for (const cXMLElement *child : xml->getChildren())
        children.push_back(element(child));
    return object(
        {{"$tag", string(xml->getTagName())}, {"attributes", object(attributes)}, {"children", array(children)}});
}

static std::string nested(const cValue& item)
{
    if (!item.isNumeric() || opp_isempty(item.getUnit()))
        return value(item);
    return object({{"$quantity", value(item)}, {"unit", string(baseUnitOf(item.getUnit()))}});
}

static std::string pointee(const cObject *pointer)
{
    if (const auto *list = dynamic_cast<const cValueArray *>(pointer)) {
        std::vector<std::string> items;
        for (const cValue& item : list->getArray())
            items.push_back(nested(item));
        return array(items);
    }
    if (const auto *map = dynamic_cast<const cValueMap *>(pointer)) {
        Fields fields;
        for (const auto& [key, field] : map->getFields())
            fields.emplace_back(key, nested(field));
        return object(fields);
    }
    if (const auto *holder = dynamic_cast<const cValueHolder *>(pointer))
        return value(holder->get());
    if (const auto *xml = dynamic_cast<const cXMLElement *>(pointer))
        return element(xml);
    if (const auto *deferred = dynamic_cast<const cDynamicExpression *>(pointer))
        return object({{"$expression", expression(*deferred)}});
    return pointer != nullptr ? object({{"$object", string(pointer->getClassName())}}) : "null";
}

std::string value(const cValue& value)
{
    switch (value.getType()) {
    case cValue::BOOL:
        return value.boolValue() ? "true" : "false";
    case cValue::INT:
    case cValue::DOUBLE: {
        const double raw = value.getType() == cValue::INT ? double(value.intValueRaw()) : value.doubleValueRaw();
        const char *unit = value.getUnit();
        return number(opp_isempty(unit) ? raw : cValue::convertUnit(raw, unit, baseUnitOf(unit)));
    }
    case cValue::STRING:
        return string(value.stdstringValue());
    case cValue::POINTER:
        return value.containsObject() ? pointee(value.objectValue()) : "null";
    default:
        return "null";
    }
}

} // namespace skewline::json
