// What a tab remembers through Back and a reload, such as a search or the way to a scope.
const PREFIX = `cpfr ${location.pathname} `;
const values = new Map();

export function remembered(name) {
  try {
    return values.get(name) ?? JSON.parse(sessionStorage.getItem(PREFIX + name));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  values.set(name, value);
  try {
    sessionStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    // A browser that keeps nothing still remembers until a reload.
  }
}
