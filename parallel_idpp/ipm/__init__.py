"""Interior-point methods. Each yields iterates until it sees no more progress to make."""
