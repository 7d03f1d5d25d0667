//! The colours and textures of walls, floor and ceiling, with lamps and their glare.

use peis_navigation::Point;

use crate::dice::Dice;

/// Red, green and blue, from 0 to 1.
pub(crate) type Colour = [f32; 3];

pub(super) fn shaded(colour: Colour, light: f32) -> Colour {
    colour.map(|it| it * light)
}

/// From 0 to 1, and the same for the same three numbers.
pub(super) fn hash(x: i32, y: i32, salt: u32) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1)
        ^ (y as u32).wrapping_mul(0x85eb_ca6b)
        ^ salt.wrapping_mul(0xc2b2_ae35);
    let mixed = (mixed ^ mixed >> 15).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ mixed >> 13).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// Smooth, from 0 to 1, with features one unit across.
pub(super) fn noise(x: f64, y: f64, salt: u32) -> f32 {
    let (x, y) = (x + 1e4, y + 1e4);
    let (column, row) = (x as i32, y as i32);
    let (across, down) = ((x - f64::from(column)) as f32, (y - f64::from(row)) as f32);
    let line =
        |row| hash(column, row, salt) * (1.0 - across) + hash(column + 1, row, salt) * across;
    line(row) * (1.0 - down) + line(row + 1) * down
}

pub(crate) fn any_colour(dice: &mut Dice, levels: std::ops::Range<f64>) -> Colour {
    [(); 3].map(|()| dice.between(levels.clone()) as f32)
}

#[derive(Debug, Clone)]
pub(crate) struct Decor {
    salt: u32,
    wall: Colour,
    floor: Colour,
    skirting: Option<Colour>,
    /// Metres of wall for each door or picture, and the share of those places that have one.
    bay: f64,
    busy: f32,
    /// How strongly walls and floor are mottled, and how much of a lamp the floor reflects.
    mottle: (f32, f32),
    gloss: f32,
    /// Metres between the ceiling's lamps.
    lamps: f64,
}

impl Decor {
    pub(crate) fn draw(dice: &mut Dice) -> Self {
        let [wall, floor] = [0.55..0.8, 0.22..0.45].map(|levels| {
            let level = dice.between(levels) as f32;
            any_colour(dice, -0.08..0.08).map(|tint| level + tint)
        });
        Self {
            salt: dice.index(1 << 30) as u32,
            wall,
            floor,
            skirting: dice.chance(0.7).then(|| any_colour(dice, 0.03..0.15)),
            bay: dice.between(0.9..1.8),
            busy: dice.between(0.4..0.9) as f32,
            mottle: (dice.between(0.08..0.2) as f32, dice.between(0.04..0.16) as f32),
            gloss: dice.between(0.2..0.6) as f32,
            lamps: dice.between(2.0..3.5),
        }
    }

    pub(super) fn wall(&self, at: Point, height: f64) -> Colour {
        let along = at.x + at.y;
        let (bay, inside) = ((along / self.bay + 1e3) as i32, (along / self.bay + 1e3).fract());
        let luck = |what| hash(bay, what, self.salt);
        let heights = if luck(1) < 0.4 { 0.0..2.05 } else { 0.8 + f64::from(luck(2)) * 0.5..1.9 };
        let colour = match self.skirting {
            _ if luck(0) < self.busy
                && (0.2..0.8).contains(&inside)
                && heights.contains(&height) =>
            {
                shaded(
                    [3, 4, 5].map(|it| 0.15 + 0.7 * luck(it)),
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
        let glare = self.gloss * (1.0 - self.square_to_lamp(mirrored) / 0.8).max(0.0).powi(2);
        mottled.map(|it| it + glare)
    }

    pub(super) fn ceiling(&self, at: Point) -> Colour {
        [if self.square_to_lamp(at) < 0.06 {
            1.2
        } else {
            0.7 + 0.1 * noise(at.x * 8.0, at.y * 8.0, self.salt)
        }; 3]
    }

    fn square_to_lamp(&self, at: Point) -> f32 {
        let offset = |metres: f64| ((metres / self.lamps + 1000.5).fract() - 0.5) * self.lamps;
        (offset(at.x).powi(2) + offset(at.y).powi(2)) as f32
    }
}
