"""What all figures share. In come the caller's axes and wishes; out go panels, labels, legends and
colours that suit them.
"""
