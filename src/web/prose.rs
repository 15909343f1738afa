//! Finds the code and the links in a report's sentences, which the terminal shows as they are.

/// The words that point to another part of a zone's page.
const LINKS: [(&str, &str); 2] = [("the change below", "#changes"), ("the advice below", "#advice")];

pub enum Piece<'a> {
    Text(&'a str),
    Code(&'a str),
    Link(&'a str, &'static str),
}

pub fn pieces(text: &str) -> Vec<Piece<'_>> {
    // A name from the DNS may have one too.
    if !text.matches('`').count().is_multiple_of(2) {
        return with_link(text);
    }
    let part = |(index, part)| if index % 2 == 0 { with_link(part) } else { vec![Piece::Code(part)] };
    text.split('`').enumerate().flat_map(part).collect()
}

fn with_link(text: &str) -> Vec<Piece<'_>> {
    match LINKS.into_iter().find_map(|(words, target)| Some((text.split_once(words)?, words, target))) {
        Some(((before, after), words, target)) => {
            vec![Piece::Text(before), Piece::Link(words, target), Piece::Text(after)]
        }
        None => vec![Piece::Text(text)],
    }
}
