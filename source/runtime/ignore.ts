/** For an event or a rejection that needs a listener, but no action. */
export const ignore = (): void => undefined;
