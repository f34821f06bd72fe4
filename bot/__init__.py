"""What runs while patients are being served: it hears them, takes each turn, and sends what is due."""
