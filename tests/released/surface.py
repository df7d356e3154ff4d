"""The public surface as JSON, and what today's surface lacks of a recorded one.

Nothing here names a module or a class inside the product, so those are free to move.
"""

import inspect
from contextlib import suppress
from functools import reduce
from importlib import import_module

import typer
from pydantic_settings import BaseSettings

import tiltproof
from tests.released.programs import command, entry_point

MODULES = {
    "tiltproof": None,
    "tiltproof.errors": None,
    "tiltproof.client": None,
    "tiltproof_client": None,
    "tiltproof.sklearn": None,
    "tiltproof.spark": "pyspark",
    "tiltproof.mlflow": "mlflow",
}
"""Each public module, with the optional package that it needs."""

ROUTES = {
    "calibrate": "POST /calibrate",
    "backtest": "POST /backtest",
    "predict": "POST /predict-set",
    "p_value": "POST /p-value",
    "coverage": "POST /coverage-estimate",
    "add_rows": "POST /calibrations/{name}/rows",
    "recalibrate": "POST /calibrations/{name}/recalibrate",
    "report_outcomes": "POST /calibrations/{name}/outcomes",
    "weak_spots": "GET /calibrations/{name}/weak-spots",
    "heatmap": "GET /calibrations/{name}/heatmap",
    "monitor": "GET /calibrations/{name}/monitor",
}
"""The route whose fields a method takes as its `**options`."""

NOT_OPTIONS = {"calibration", "data", "format", "include_input", "like_input"}
NOT_SPARK_OPTIONS = {"file", "first_row"}
DUNDERS = ("__init__", "__enter__", "__exit__", "__sklearn_clone__")
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


# The routes
SPELT_OUT = {"conformity_score": ("'absolute'", "'lac'")}
"""Defaults that now name the value which None stood for. The programs check that value."""


def http_surface(document):
    routes = {}
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            parameters = route.get("parameters", [])
            named = {f"{each['in']} {each['name']}": each for each in parameters}
            routes[f"{method.upper()} {path}"] = {
                "parameters": {
                    "properties": {name: _bare(each["schema"]) for name, each in named.items()},
                    "required": [name for name, each in named.items() if each.get("required")],
                },
                "request": _content(route.get("requestBody", {})),
                "replies": {code: _content(reply) for code, reply in route["responses"].items()},
            }
    schemas = document["components"]["schemas"]
    return {"routes": routes, "schemas": {name: _bare(each) for name, each in schemas.items()}}


def _content(body):
    return {kind: _bare(each.get("schema", {})) for kind, each in body.get("content", {}).items()}


def _bare(schema):
    """The schema without its prose."""
    if not isinstance(schema, dict):
        return {}
    kept = ("type", "enum", "default", "required", *LOWER_BOUNDS, *UPPER_BOUNDS)
    bare = {word: schema[word] for word in kept if word in schema}
    if "$ref" in schema:
        bare["ref"] = schema["$ref"].rpartition("/")[2]
    if "const" in schema:
        bare["enum"] = [schema["const"]]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        bare["anyOf"] = [_bare(each) for each in choices]
    if "properties" in schema:
        bare["properties"] = {name: _bare(each) for name, each in schema["properties"].items()}
    for word in ("items", "additionalProperties"):
        if inner := _bare(schema.get(word)):
            bare[word] = inner
    return bare


def _choices(schema, schemas):
    if "ref" in schema:
        return _choices(schemas[schema["ref"]], schemas)
    if "anyOf" in schema:
        return [choice for each in schema["anyOf"] for choice in _choices(each, schemas)]
    return [schema]


def http_losses(old, new):
    """Schemas are compared by their shape, so one may be renamed."""

    def compare(was, now, place, sent):
        if sent and was.get("default") not in (None, now.get("default")):
            yield f"{place} had the default {was['default']!r}"
        for choice in _choices(was, old["schemas"]):
            tries = [
                list(compare_one(choice, each, place, sent))
                for each in _choices(now, new["schemas"])
                if each.get("type") in (None, choice.get("type"))
            ]
            yield from min(tries, key=len, default=[f"{place} was of type {choice.get('type')}"])

    def compare_one(was, now, place, sent):
        if "enum" in now and ("enum" in was or sent):
            lost = [each for each in was.get("enum", ["any value"]) if each not in now["enum"]]
            yield from (f"{place} could be {each!r}" for each in lost)
        before, after = set(was.get("required", ())), set(now.get("required", ()))
        for name in sorted(after - before if sent else before - after):
            yield f"{place}/{name} is now {'required' if sent else 'optional'}"
        for word in (*LOWER_BOUNDS, *UPPER_BOUNDS) if sent else ():
            tightest = max if word in LOWER_BOUNDS else min
            if word in now and (word not in was or tightest(was[word], now[word]) != was[word]):
                yield f"{place} has a tighter {word}"
        for name, field in was.get("properties", {}).items():
            if name in now.get("properties", {}):
                yield from compare(field, now["properties"][name], f"{place}/{name}", sent)
            else:
                yield f"{place}/{name} is gone"
        for word in ("items", "additionalProperties"):
            if word in was and word in now:
                yield from compare(was[word], now[word], f"{place}/*", sent)

    def compare_content(was, now, place, sent):
        for kind, schema in was.items():
            if kind in now:
                yield from compare(schema, now[kind], f"{place} {kind} ", sent)
            else:
                yield f"{place} {kind} is gone"

    for name, was in old["routes"].items():
        if (now := new["routes"].get(name)) is None:
            yield f"{name} is gone"
            continue
        yield from compare(was["parameters"], now["parameters"], f"{name} ", True)
        yield from compare_content(was["request"], now["request"], f"{name} request", True)
        for code, reply in was["replies"].items():
            if code in now["replies"]:
                yield from compare_content(reply, now["replies"][code], f"{name} {code}", False)
            else:
                yield f"{name} {code} is gone"


def route_fields(http, name):
    route = http["routes"][name]
    body = route["request"].get("application/json", {})
    fields = {f for each in _choices(body, http["schemas"]) for f in each.get("properties", ())}
    places = (each.partition(" ") for each in route["parameters"]["properties"])
    return fields | {field for place, _, field in places if place == "query"}


# The command and the settings


def command_surface():
    module = import_module(entry_point().module)
    (app,) = (each for each in vars(module).values() if isinstance(each, typer.Typer))
    root, found = typer.main.get_command(app), {}
    for name, each in {"": root, **root.commands}.items():
        flags = found[f"tiltproof {name}".strip()] = {}
        arguments = [one for one in each.params if one.param_type_name == "argument"]
        for one in each.params:
            names = [*one.opts, *one.secondary_opts]
            facts = {
                "required": one.required,
                "repeats": one.multiple,
                "switch": getattr(one, "is_flag", False),
                "variable": one.envvar,
            }
            facts = {fact: value for fact, value in facts.items() if value}
            if one.default is not None and one.default is not False:
                facts["default"] = str(one.default)
            for flag in [f"argument {arguments.index(one) + 1}"] if one in arguments else names:
                flags[flag] = facts
    return found


def command_losses(old, new):
    for name, flags in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for flag, now in new[name].items():
            if now.get("required") and not flags.get(flag, {}).get("required"):
                yield f"{name} {flag} is now required"
        for flag, was in flags.items():
            if (now := new[name].get(flag)) is None:
                yield f"{name} {flag} is gone"
                continue
            for fact in ({"switch"} | was.keys()) - {"required"}:
                if was.get(fact) != now.get(fact):
                    yield f"{name} {flag} had {fact} = {was.get(fact)!r}"


def settings_surface(folder):
    """Each variable with its default. A default that depends on the machine is left out."""
    with suppress(SystemExit):
        # The command imports its settings in order to refuse this one.
        command(folder, "list", TILTPROOF_THREADS="many")
    found, kinds = {}, BaseSettings.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
        if (prefix := kind.model_config.get("env_prefix", "").upper()).startswith("TILTPROOF_"):
            for name, field in kind.model_fields.items():
                default = {} if field.default_factory else {"default": field.default}
                found[prefix + name.upper()] = default
    return found


# The Python names


def python_surface(name, http):
    module, found = import_module(name), {}
    names = getattr(module, "__all__", None) or [
        each
        for each, value in vars(module).items()
        if not each.startswith("_")
        and (getattr(value, "__module__", None) == name or _is_error(value))
    ]
    for each in names:
        value = getattr(module, each)
        if not inspect.isclass(value):
            found[each] = _function(value, name, http)
            continue
        public = [base for base in names if inspect.isclass(getattr(module, base))]
        bases = [base for base in public if issubclass(value, getattr(module, base))]
        builtin = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
        found[each] = {"bases": bases, "builtin bases": builtin}
        for method, function in inspect.getmembers(value, inspect.isfunction):
            # Only `calibrate` and `load` make a calibration, so its constructor is private.
            if (each, method) != ("Calibration", "__init__") and (
                method in DUNDERS or not method.startswith("_")
            ):
                found[f"{each}.{method}"] = _function(function, name, http)
    return found


def _is_error(value):
    return inspect.isclass(value) and issubclass(value, tiltproof.TiltproofError)


def _function(function, module, http):
    found = signature_of(function)
    if found["more"] and function.__name__ in ROUTES:
        fields = route_fields(http, ROUTES[function.__name__]) - NOT_OPTIONS
        if module == "tiltproof.spark":
            fields -= NOT_SPARK_OPTIONS
        found["options"] = sorted(fields - {*found["positional"], *found["keywords"]})
    return found


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    named = [
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "keywords": [each.name for each in named if each.kind != each.POSITIONAL_ONLY],
        "defaults": {
            each.name: repr(each.default) for each in named if each.default is not each.empty
        },
        "more": any(each.kind == each.VAR_KEYWORD for each in parameters),
    }


def signature_losses(was, function):
    """`**options` may become keywords, so long as each field of its route is among them."""
    now = signature_of(function)
    if now["positional"][: len(was["positional"])] != was["positional"]:
        yield f"took {was['positional']} in that order"
    yield from (f"took {name}=" for name in was["keywords"] if name not in now["keywords"])
    for name in () if now["more"] else was.get("options", ()):
        if name not in now["keywords"]:
            yield f"took {name}= among its options"
    for name, default in was["defaults"].items():
        if now["defaults"].get(name) not in (default, *SPELT_OUT.get(name, ())):
            yield f"had the default {name}={default}"
    for name in sorted({*now["keywords"], *now["positional"]} - now["defaults"].keys()):
        if name not in (*was["keywords"], *was["positional"]):
            yield f"now requires {name}"


def python_losses(name, old):
    """Names are fetched as a program fetches them, so an alias or a lazy import will do."""
    module = import_module(name)
    for path, was in old.items():
        try:
            value = reduce(getattr, path.split("."), module)
        except AttributeError:
            yield f"{path} is gone"
            continue
        if "bases" not in was:
            if not path.endswith(".__exit__"):  # Python passes its arguments by position.
                yield from (f"{path} {loss}" for loss in signature_losses(was, value))
            continue
        kept = {base.__name__ for base in value.__mro__}
        lost = [base for base in was["builtin bases"] if base not in kept]
        lost += [base for base in was["bases"] if not issubclass(value, getattr(module, base, ()))]
        yield from (f"{path} was a {base}" for base in lost)
