"""What the window writes: workspaces, their recovery copies and exports; and where."""
