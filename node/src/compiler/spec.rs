//! The routes as a Swagger 2.0 document. The SDKs build their clients from it.

use serde_json::{Map, Value, json};

use super::Release;
use super::routes::{self, Route};

pub(super) fn specification(release: Release) -> Value {
    let mut definitions = Map::new();
    definitions.insert("Answer".into(), json!({ "description": "The route's result." }));
    let errors = "A list of {type, pos, message}, or {reason} for a request that was not understood.";
    definitions.insert("Errors".into(), json!({ "description": errors }));
    let mut paths = Map::new();
    for route in routes::of(release) {
        let reference = |name: &str| json!({ "$ref": format!("#/definitions/{name}") });
        let mut operation = json!({
            "operationId": route.operation,
            "description": route.summary,
            "produces": ["application/json"],
            "responses": {
                "200": { "description": "Done", "schema": reference("Answer") },
                "400": { "description": "Invalid contract or data", "schema": reference("Errors") },
            },
        });
        if !route.required.is_empty() {
            let name = format!("{}Input", route.operation);
            operation["consumes"] = json!(["application/json"]);
            operation["parameters"] =
                json!([{ "in": "body", "name": "body", "required": true, "schema": reference(&name) }]);
            definitions.insert(name, request_schema(route));
        }
        paths.insert(format!("/{}", route.path), json!({ route.method().as_str().to_lowercase(): operation }));
    }
    json!({
        "swagger": "2.0",
        "info": { "title": "aevm", "description": "A Sophia compiler.", "version": release.version() },
        "basePath": "/",
        "schemes": ["http"],
        "paths": paths,
        "definitions": definitions,
    })
}

fn request_schema(route: &Route) -> Value {
    let string = json!({ "type": "string" });
    let field = |&name: &&str| {
        (
            name.to_owned(),
            if name == "arguments" { json!({ "type": "array", "items": string }) } else { string.clone() },
        )
    };
    let mut properties: Map<String, Value> = route.required.iter().map(field).collect();
    if properties.contains_key("code") || properties.contains_key("source") {
        let options = json!({ "backend": string, "file_system": { "type": "object" }, "src_file": string });
        properties.insert("options".into(), json!({ "type": "object", "properties": options }));
    } else {
        properties.insert("backend".into(), string.clone());
    }
    json!({ "type": "object", "properties": properties, "required": route.required })
}
