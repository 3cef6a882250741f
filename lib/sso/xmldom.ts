// Only a static import can be given other types, so this module is what is loaded on first use.
// @ts-types="./xmldom_types.d.ts"
export { DOMParser } from "@xmldom/xmldom";
