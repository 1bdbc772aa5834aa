"""From a case to a bundle of files for each unit, each broker and the controller."""
