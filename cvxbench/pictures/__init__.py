"""Where pictures come from: Wikimedia Commons, a folder of the user's own, or the built-in painter."""

from cvxbench.pictures.picture import Commons, Picture
from cvxbench.pictures.sources import choose_pictures, find_pictures, load_picture

__all__ = ["Commons", "Picture", "choose_pictures", "find_pictures", "load_picture"]
