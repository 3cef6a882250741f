/** The release, as `--version`, the npm package and the OpenAPI document give it. */
export const VERSION = "1.1.0";
