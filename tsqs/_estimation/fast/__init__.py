"""The same equations as in `quasi_score`, computed faster where the law allows."""
