image: learned.pgm
mode: trinary
resolution: 0.05
origin: [-0.05, -0.05, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
peis_version: 1
