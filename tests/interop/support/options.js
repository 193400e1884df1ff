// Options laid over defaults.

/** Objects merge, anything else replaces, and `undefined` removes the default. */
export function merge(defaults, options) {
  if (!isObject(defaults) || !isObject(options)) return options;
  const merged = { ...defaults };
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) delete merged[name];
    else merged[name] = merge(defaults[name], value);
  }
  return merged;
}

function isObject(value) {
  return value?.constructor === Object;
}
