import {initialValues} from '../../../source/options/state.js';
import {connectingBy} from '../../helpers/engine.js';

// Loaded ahead of each test file, so that every instance starts out with a dispatcher.
initialValues.dispatcher = connectingBy('https').dispatcher;
