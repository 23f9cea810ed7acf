"""The GLSL of the OpenGL rasteriser. It does what `render.raster` and `render.pyramid` do."""

from haloviewer.render.raster.pyramid import LEVELS, LOT_FACTORS, LOTS, MARGIN

_SHARED = """
attribute vec4 a_point;
attribute vec2 a_index;
uniform vec4 u_across;
uniform vec4 u_down;
uniform vec4 u_depth;
uniform vec2 u_size;
uniform float u_pass;
varying vec4 v_colour;

vec2 pixel() {
    vec4 point = vec4(a_point.xyz, 1.0);
    return vec2(dot(u_across, point), dot(u_down, point));
}

vec4 placed(vec2 at, float rank, bool wanted) {
    if (wanted && abs(dot(u_depth, vec4(a_point.xyz, 1.0))) <= 1.0)
        return vec4(2.0 * at / u_size - 1.0, 1.0 - 2.0 * rank, 1.0);
    return vec4(9.0, 9.0, 9.0, 1.0);
}

vec4 index_as_colour() {
    vec2 high = floor(a_index / 256.0);
    vec2 low = a_index - 256.0 * high;
    return vec4(low.x, high.x, low.y, high.y) / 255.0;
}
"""
# The pass that keeps the particle of highest rank; the others add up.
OWNER_PASS = 3

POINTS_VERTEX = f"""{_SHARED}
void main() {{
    gl_Position = placed(pixel(), a_point.w, true);
    gl_PointSize = 1.0;
    v_colour = u_pass < {OWNER_PASS - 0.5} ? vec4(1.0) : index_as_colour();
}}
"""
POINTS_FRAGMENT = "varying vec4 v_colour;\nvoid main() { gl_FragColor = v_colour; }"

# Passes 0 and 1 add the density of a particle's two levels to red, and pass 2 its claim to green.
SMOOTH_VERTEX = f"""{_SHARED}
attribute vec2 a_kernel;
uniform sampler2D u_shares;
uniform vec4 u_grids[{LEVELS}];
varying vec3 v_centre;

void main() {{
    vec4 shares = texture2DLod(u_shares, vec2((a_kernel.x + 0.5) / 256.0, 0.25), 0.0);
    vec4 tint = texture2DLod(u_shares, vec2((a_kernel.x + 0.5) / 256.0, 0.75), 0.0);
    bool spread = u_pass < 1.5;
    float level = spread ? shares.x + u_pass : tint.x;
    vec4 grid = u_grids[int(level + 0.5)];
    vec2 at = pixel() / floor(exp2(level) + 0.5) + {MARGIN}.0;
    vec2 rim = vec2(spread ? 0.5 : 0.0);
    bool inside = all(greaterThanEqual(at, rim)) && all(lessThan(at, grid.zw - rim));
    v_centre = vec3(at + grid.xy, spread ? 1.0 : 0.0);
    vec2 bytes = vec2(mod(a_index.x, 256.0), floor(a_index.x / 256.0));
    float lot = mod(dot(bytes, vec2{LOT_FACTORS}) + 0.5, {LOTS}.0) / {LOTS}.0;
    gl_Position = placed(grid.xy + (spread ? floor(at + 0.5) : floor(at) + 0.5), lot, inside);
    gl_PointSize = spread ? 2.0 : 1.0;
    if (spread)
        v_colour = vec4(a_kernel.y * (u_pass < 0.5 ? shares.y : shares.z), 0.0, 0.0, 0.0);
    else if (u_pass < {OWNER_PASS - 0.5})
        v_colour = vec4(0.0, a_kernel.y * tint.y, 0.0, 0.0);
    else
        v_colour = index_as_colour();
}}
"""
SMOOTH_FRAGMENT = """
varying vec4 v_colour;
varying vec3 v_centre;

void main() {
    vec2 share = max(1.0 - abs(gl_FragCoord.xy - v_centre.xy), 0.0);
    gl_FragColor = v_centre.z > 0.5 ? v_colour * share.x * share.y : v_colour;
}
"""
