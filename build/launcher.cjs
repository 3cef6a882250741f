#!/usr/bin/env node
// The npm package's command. An older Node cannot even parse the bundle, so the check comes first, in old syntax.
const process = require("process");
const oldest = require("./package.json").engines.node.replace(">=", "");

const [major, minor] = process.versions.node.split(".").map(Number);
const [oldestMajor, oldestMinor] = oldest.split(".").map(Number);
if (major < oldestMajor || (major === oldestMajor && minor < oldestMinor)) {
  console.error(`nno-iam needs Node ${oldest} or newer, and ${process.execPath} is Node ${process.versions.node}.`);
  process.exit(1);
}

import("./nno-iam.js");
