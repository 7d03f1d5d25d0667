//! Colours the walls, floor and ceiling. Stereo matching needs their texture, and the glare of
//! lamps on the floor is there to mislead vision as it would in a real room.

use peis_navigation::Point;

use crate::random::Random;

/// Red, green and blue, from 0 to 1.
pub(crate) type Colour = [f32; 3];

pub(super) fn shaded(colour: Colour, light: f32) -> Colour {
    colour.map(|it| it * light)
}

/// A number from 0 to 1 that looks random, but is always the same for the same arguments.
pub(super) fn hash(x: i32, y: i32, salt: u32) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1)
        ^ (y as u32).wrapping_mul(0x85eb_ca6b)
        ^ salt.wrapping_mul(0xc2b2_ae35);
    let mixed = (mixed ^ mixed >> 15).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ mixed >> 13).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// A smooth random pattern from 0 to 1, with features one unit across.
pub(super) fn noise(x: f64, y: f64, salt: u32) -> f32 {
    let (x, y) = (x + 1e4, y + 1e4);
    let (column, row) = (x as i32, y as i32);
    let (across, down) = ((x - f64::from(column)) as f32, (y - f64::from(row)) as f32);
    let line =
        |row| hash(column, row, salt) * (1.0 - across) + hash(column + 1, row, salt) * across;
    line(row) * (1.0 - down) + line(row + 1) * down
}

pub(crate) fn any_colour(random: &mut Random, levels: std::ops::Range<f64>) -> Colour {
    [(); 3].map(|()| random.between(levels.clone()) as f32)
}

#[derive(Debug, Clone)]
pub(crate) struct Decor {
    salt: u32,
    wall: Colour,
    floor: Colour,
    skirting: Option<Colour>,
    /// Metres of wall for each door or picture, and the share of those places that have one.
    bay: f64,
    decorated_share: f32,
    /// How strongly walls and floor are mottled, and how much of a lamp the floor reflects.
    mottle: (f32, f32),
    gloss: f32,
    /// Metres between the ceiling's lamps.
    lamps: f64,
}

impl Decor {
    pub(crate) fn draw(random: &mut Random) -> Self {
        let [wall, floor] = [0.55..0.8, 0.22..0.45].map(|levels| {
            let level = random.between(levels) as f32;
            any_colour(random, -0.08..0.08).map(|tint| level + tint)
        });
        Self {
            salt: random.index(1 << 30) as u32,
            wall,
            floor,
            skirting: random.chance(0.7).then(|| any_colour(random, 0.03..0.15)),
            bay: random.between(0.9..1.8),
            decorated_share: random.between(0.4..0.9) as f32,
            mottle: (random.between(0.08..0.2) as f32, random.between(0.04..0.16) as f32),
            gloss: random.between(0.2..0.6) as f32,
            lamps: random.between(2.0..3.5),
        }
    }

    pub(super) fn wall(&self, at: Point, height: f64) -> Colour {
        let along = at.x + at.y;
        let (bay, inside) = ((along / self.bay + 1e3) as i32, (along / self.bay + 1e3).fract());
        let bay_hash = |what| hash(bay, what, self.salt);
        let heights =
            if bay_hash(1) < 0.4 { 0.0..2.05 } else { 0.8 + f64::from(bay_hash(2)) * 0.5..1.9 };
        let colour = match self.skirting {
            _ if bay_hash(0) < self.decorated_share
                && (0.2..0.8).contains(&inside)
                && heights.contains(&height) =>
            {
                shaded(
                    [3, 4, 5].map(|it| 0.15 + 0.7 * bay_hash(it)),
                    0.75 + 0.5 * noise(along * 6.0, height * 3.0, self.salt),
                )
            }
            Some(skirting) if height < 0.1 => skirting,
            _ => self.wall,
        };
        // Little light reaches the foot of a wall.
        let foot = (0.6 + 8.0 * height as f32).min(1.0);
        shaded(
            colour,
            foot * (1.0
                + self.mottle.0 * (2.0 * noise(along * 14.0, height * 14.0, self.salt) - 1.0)),
        )
    }

    /// `mirrored` is the place on the ceiling that the floor reflects.
    pub(super) fn floor(&self, at: Point, mirrored: Point) -> Colour {
        let mottled = shaded(
            self.floor,
            1.0 + self.mottle.1 * (2.0 * noise(at.x * 9.0, at.y * 9.0, self.salt) - 1.0),
        );
        let glare =
            self.gloss * (1.0 - self.squared_distance_to_lamp(mirrored) / 0.8).max(0.0).powi(2);
        mottled.map(|it| it + glare)
    }

    pub(super) fn ceiling(&self, at: Point) -> Colour {
        [if self.squared_distance_to_lamp(at) < 0.06 {
            1.2
        } else {
            0.7 + 0.1 * noise(at.x * 8.0, at.y * 8.0, self.salt)
        }; 3]
    }

    fn squared_distance_to_lamp(&self, at: Point) -> f32 {
        let offset = |metres: f64| ((metres / self.lamps + 1000.5).fract() - 0.5) * self.lamps;
        (offset(at.x).powi(2) + offset(at.y).powi(2)) as f32
    }
}
