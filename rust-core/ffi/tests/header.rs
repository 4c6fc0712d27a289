use std::path::Path;
use std::{env, fs};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file(root().join("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(root().join("src/c_api/mod.rs")).generate();
    let mut generated = Vec::new();
    bindings.unwrap().write(&mut generated);
    let path = root().join("include/skewline.h");
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(fs::read(path).unwrap() == generated, "run `UPDATE_HEADER=1 cargo test -p skewline-ffi`");
}

/// Each function, each struct with all its fields, and each enumerator, on one line without comments.
fn declarations(header: &str) -> Vec<String> {
    let code: Vec<_> = header
        .lines()
        .filter(|line| !line.trim_start().starts_with(['/', '#']) && !line.contains("extern \"C\""))
        .collect();
    let mut depth = 0;
    let flat = code.join(" ").split_whitespace().collect::<Vec<_>>().join(" ");
    let statements = flat.split(|character| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        character == ';' && depth == 0
    });
    let parts = |statement: &str| match statement.contains("typedef enum") {
        true => statement.split(['{', ',', '}']).map(|part| part.trim().to_owned()).collect(),
        false => vec![statement.trim().to_owned()],
    };
    statements.flat_map(parts).filter(|part| !part.is_empty()).collect()
}

#[test]
fn the_header_only_grows() {
    let current = declarations(&fs::read_to_string(root().join("include/skewline.h")).unwrap());
    let path = root().join("tests/released-declarations.txt");
    let released = fs::read_to_string(&path).unwrap_or_default();
    for declaration in released.lines() {
        assert!(current.iter().any(|kept| kept == declaration), "a released declaration changed: {declaration}");
    }
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(path, current.join("\n") + "\n").unwrap();
    } else {
        assert_eq!(released.lines().count(), current.len(), "run `UPDATE_HEADER=1 cargo test -p skewline-ffi`");
    }
}
