/** Whether the text can be the value of a header. */
export const isSendable = (text: string): boolean => !/[^\t -~\u0080-\u00FF]/.test(text);
