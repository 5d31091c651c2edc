/** The class that marks an object as one that travels by reference. */

/**
 * The base of objects that travel by reference. A peer that receives one gets a proxy, and can
 * call every method that the object's classes define. Keep the others `#private`.
 */
export class Controller {
  /** Makes the type nominal, so that typed proxies can tell a reference from data. */
  declare private readonly controller: undefined;
}
