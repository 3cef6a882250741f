// Better Auth and jose read the global clock, so that is the one that moves. Each test file has its own.
const RealDate = Date;
let offset = 0;

const now = () => RealDate.now() + offset;

globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, subclass) => Reflect.construct(target, args.length > 0 ? args : [now()], subclass),
  get: (target, name) => name === "now" ? now : target[name],
});

export const clock = {
  now,
  advance(ms) {
    offset += ms;
  },
};
