# The state of the waiting lane on which a path begins.

string path
string[<=1] turn  # who alone may take the next place; no name for anybody, and "" for nobody
Chain chain       # what the lane waits for
