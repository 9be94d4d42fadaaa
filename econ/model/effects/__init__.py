"""A model regrouped by column and by set of columns, with bands, edits and reasons."""
