use std::path::Path;

use skewline_formats::scenario::Scenario;

/// A ring of five, and a node apart.
fn paths(ends: &str) -> Result<Vec<String>, String> {
    let mut text = "format = 1\n".to_owned();
    text.extend("abcdez".chars().map(|name| format!("[[node]]\nname = '{name}'\n")));
    for [from, to] in [['a', 'b'], ['b', 'c'], ['c', 'd'], ['d', 'e'], ['e', 'a']] {
        text += &format!("[[link]]\nbetween = ['{from}', '{to}']\nrate = '1Gbps'\n");
    }
    text += &format!("[[flow]]\nname = 'f'\nframe = '64B'\nperiod = '1ms'\n{ends}");
    let network = Scenario::from_text(Path::new("s.toml"), text).network().map_err(|error| error.to_string())?;
    Ok(network.flows[0].paths.iter().map(|path| path.concat()).collect())
}

#[test]
fn ends_give_the_routes_with_the_fewest_links() {
    assert_eq!(paths("from = 'a'\nto = 'd'").unwrap(), ["aed"]);
    assert_eq!(paths("from = 'a'\nto = ['c', 'd', 'b']").unwrap(), ["abc", "aed", "ab"]);
}

#[test]
fn ends_that_give_no_route_are_refused() {
    for (ends, words) in [
        ("from = 'a'\nto = 'z'", "no links lead from `a` to `z`"),
        ("from = 'a'\nto = 'a'", "named twice"),
        ("from = 'a'\nto = ['b', 'b']", "named twice"),
        ("from = 'a'\nto = []", "no listener"),
        ("from = 'a'\nto = 7", "a node's name"),
        ("from = 'q'\nto = 'b'", "unknown node `q`"),
        ("from = 'a'", "`to` is missing"),
        ("to = 'b'", "`from` is missing"),
        ("to = 'b'\npath = ['a', 'b']", "replace a path"),
    ] {
        let error = paths(ends).unwrap_err();
        assert!(error.contains(words), "{ends}: {error}");
    }
}
