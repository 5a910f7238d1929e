"""The rhythm policy: a periodic pattern of slots."""
