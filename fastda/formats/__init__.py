"""All that is known of older stored formats, so that no other code need know of them."""
