"""What does a mechanism earn on a log, and how sure is that?"""
