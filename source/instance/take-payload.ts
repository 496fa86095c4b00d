import {allowsBody, serializeText} from '../core/prepare/serialize.js';
import {isFormData} from '../options/kinds.js';
import type {OptionState} from '../options/state.js';

function copyForm(form: FormData): FormData {
	// There is no telling what the constructor of a subclass takes or adds.
	if (!Object.hasOwn(Object.getPrototypeOf(form) as FormData, 'append')) {
		return form;
	}

	const copy = new (form.constructor as typeof FormData)();
	for (const [name, value] of form) {
		copy.append(name, value);
	}

	return copy;
}

/** Takes the payload as it is now. A request starts in a later tick, by which a loop may have changed the object for its next call. */
export function takePayload(state: OptionState): void {
	const {values} = state;
	try {
		if (isFormData(values.body)) {
			values.body = copyForm(values.body);
		} else if (allowsBody(values)) {
			serializeText(state);
		}
	} catch {
		// The request meets the same failure, and reports it as it does any other.
	}
}
