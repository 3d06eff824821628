//! The page's graphics: the coordinates of a curve, and an array's picture as an image.

use super::cells::{bytes, short};
use super::data::{Counts, Curve};
use anyhow::Result;
use base64::Engine;
use itertools::Itertools;
use polypack_report::{Picture, Pixel};
use serde::Serialize;

/// The plot within the template's view box.
const LEFT: f64 = 50.0;
const RIGHT: f64 = 440.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 180.0;

/// The most edges of tiles of one size along a side of a picture.
const MOST_EDGES: f64 = 60.0;

/// Both axes are logarithmic.
#[derive(Serialize)]
pub struct Chart {
    sizes: Vec<(f64, String)>,
    misses: Vec<(f64, String)>,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    class: &'static str,
    title: String,
    points: String,
}

pub fn chart(curve: &Curve) -> Option<Chart> {
    let levels = 0..curve.sizes.len();
    let power = |counts: &Counts, level: usize| (counts.at(level).max(1) as f64).log10();
    let all = curve.before.iter().chain(&curve.after).cartesian_product(levels.clone());
    let (least, most) = all.map(|(counts, level)| power(counts, level)).minmax().into_option()?;
    let (least, most) = (least.floor(), most.floor() + 1.0);
    let x = |level: usize| (LEFT + (RIGHT - LEFT) * level as f64 / (levels.end - 1) as f64).round();
    let y = |power: f64| (BOTTOM - (BOTTOM - TOP) * (power - least) / (most - least)).round();
    let line = |(class, title, counts): (_, &str, &Option<Counts>)| {
        let counts = counts.as_ref()?;
        let points = levels
            .clone()
            .map(|level| format!("{},{}", x(level), y(power(counts, level))))
            .join(" ");
        Some(Line {
            class,
            title: format!("{title}{}", if counts.is_exact { "" } else { " (estimated)" }),
            points,
        })
    };
    let lines = [("before", "as written", &curve.before), ("after", "with polypack", &curve.after)];
    let powers = (least as u32..=most as u32).step_by(1 + (most - least) as usize / 8);
    Some(Chart {
        sizes: levels
            .clone()
            .step_by(2)
            .map(|level| (x(level), bytes(curve.sizes[level])))
            .collect(),
        misses: powers
            .map(|power| {
                (y(power.into()), short(10i128.pow(power)).replace(".00", "").replace(".0", ""))
            })
            .collect(),
        lines: lines.into_iter().filter_map(line).collect(),
    })
}

/// The edges of the tiles in a picture: for rows and for columns, each as a share of the side and
/// whether it is of the largest tiles. Edges that would lie too close together are left out.
pub fn grid(picture: &Picture, tiles: &[Vec<i64>; 2]) -> [Vec<(String, bool)>; 2] {
    [0, 1].map(|axis| {
        let (extent, sides) = (picture.extents[axis].to_f64(), &tiles[axis]);
        let edges = |&side: &i64| {
            let places = (1..)
                .map(move |count| (count * side) as f64 / extent)
                .take_while(|&place| place < 1.0);
            places.map(move |place| (format!("{:.2}%", 100.0 * place), Some(&side) == sides.last()))
        };
        sides.iter().filter(|&&side| extent / side as f64 <= MOST_EDGES).flat_map(edges).collect()
    })
}

/// A PNG file in base 64.
pub fn image(picture: &Picture) -> Result<String> {
    let colour = |pixel: &Pixel| match *pixel {
        Pixel::Untouched => [0; 4],
        Pixel::NotCopied => [160, 160, 160, 255],
        Pixel::At(place) => {
            let [red, green, blue] = colorous::VIRIDIS.eval_continuous(place).into_array();
            [red, green, blue, 255]
        }
    };
    let (mut file, height) = (Vec::new(), picture.pixels.len() / picture.width);
    let mut encoder = png::Encoder::new(&mut file, picture.width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder
        .write_header()?
        .write_image_data(&picture.pixels.iter().flat_map(colour).collect_vec())?;
    Ok(base64::engine::general_purpose::STANDARD.encode(file))
}
