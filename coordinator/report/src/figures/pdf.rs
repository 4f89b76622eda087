//! Figures as PDF, with their font embedded, so that they look the same wherever they were made.

use std::sync::{Arc, LazyLock};

use svg2pdf::usvg::{Options, Tree, fontdb};
use svg2pdf::{ConversionOptions, PageOptions};

/// At this resolution, a figure of the usual size is as wide as a page of LNCS, 122 mm.
const PIXELS_PER_INCH: f32 = super::SIZE.0 as f32 * 25.4 / 122.0;

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    // The layout allows for Helvetica, to whose width this is closest.
    let loaded = fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans_condensed::regular())));
    let family = loaded.first().and_then(|&id| fonts.face(id)?.families.first()).expect("a font has a name").0.clone();
    fonts.set_sans_serif_family(family);
    Arc::new(fonts)
});

pub fn convert(svg: &str) -> Result<Vec<u8>, String> {
    let tree = Tree::from_str(svg, &Options { fontdb: FONTS.clone(), ..Options::default() });
    let tree = tree.map_err(|cause| cause.to_string())?;
    svg2pdf::to_pdf(&tree, ConversionOptions::default(), PageOptions { dpi: PIXELS_PER_INCH })
        .map_err(|cause| cause.to_string())
}
