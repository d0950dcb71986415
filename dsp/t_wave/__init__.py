"""From like beats to their T marks, ST levels and mean Tpe waves."""
